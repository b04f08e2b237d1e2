/** The longest start of `text` that fits in `maxBytes` without splitting a character. */
export function cutText(text: string, maxBytes: number): string {
  if (text.length * 3 <= maxBytes || Buffer.byteLength(text) <= maxBytes) return text;
  const bytes = Buffer.allocUnsafe(maxBytes);
  return bytes.toString('utf8', 0, bytes.write(text));
}
