// UTF-8 text in fields of a fixed size.

/** The longest start of `text` that fits in `maxBytes` without splitting a character. */
export function cutText(text: string, maxBytes: number): string {
  if (text.length * 3 <= maxBytes || Buffer.byteLength(text) <= maxBytes) return text;
  const bytes = Buffer.allocUnsafe(maxBytes);
  return bytes.toString('utf8', 0, bytes.write(text));
}

/** The field must hold zeros, and its last byte stays zero. */
export function writeText(bytes: Buffer, offset: number, fieldBytes: number, text: string): void {
  // For short ASCII text this loop is several times quicker than a call into Node.
  const length = Math.min(text.length, fieldBytes - 1);
  let index = 0;
  while (index < length && text.charCodeAt(index) < 0x80) bytes[offset + index] = text.charCodeAt(index++);
  // Buffer.write stops between characters.
  if (index < length) bytes.write(text, offset, fieldBytes - 1);
}
