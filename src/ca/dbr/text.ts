// UTF-8 text in fields of a fixed size.

/** The field must hold zeros, and its last byte stays zero. */
export function writeText(bytes: Buffer, offset: number, fieldBytes: number, text: string): void {
  // For short ASCII text this loop is several times quicker than a call into Node.
  const length = Math.min(text.length, fieldBytes - 1);
  let index = 0;
  while (index < length && text.charCodeAt(index) < 0x80) bytes[offset + index] = text.charCodeAt(index++);
  // Buffer.write stops between characters.
  if (index < length) bytes.write(text, offset, fieldBytes - 1);
}
