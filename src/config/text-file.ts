// Reads a configuration file as text, however an editor saved it.
import { closeSync, openSync, readSync } from 'node:fs';

/** A mistake in what the user gave us, with its place. The command exits with status 2. */
export class ConfigError extends Error {}

const SIZE_VARIABLE = 'SECOP_BRIDGE_MAX_FILE_BYTES';
const DEFAULT_MAX_BYTES = 4 * 2 ** 20;

/** With `lenient`, a byte that is not UTF-8 becomes U+FFFD, for a reader that knows where that is harmless. */
export function readTextFile(path: string, env: NodeJS.ProcessEnv, { lenient = false } = {}): string {
  const maxBytes = Number(env[SIZE_VARIABLE] ?? DEFAULT_MAX_BYTES);
  if (!(maxBytes > 0)) throw new ConfigError(`${SIZE_VARIABLE} must be a number of bytes`);
  let bytes: Buffer;
  try {
    bytes = readAtMost(path, maxBytes + 1);
  } catch (error) {
    throw new ConfigError(`${path}: cannot be read: ${(error as Error).message}`);
  }
  if (bytes.length > maxBytes) {
    throw new ConfigError(`${path}: is larger than ${maxBytes} bytes (${SIZE_VARIABLE})`);
  }
  return decode(bytes, path, lenient).replace(/\r\n?/g, '\n');
}

/** Reads up to the limit without asking for the size, which a pipe or a device does not have. */
function readAtMost(path: string, most: number): Buffer {
  const file = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total < most;) {
      const chunk = Buffer.allocUnsafe(65_536);
      const length = readSync(file, chunk);
      if (length === 0) break;
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    return Buffer.concat(chunks);
  } finally {
    closeSync(file);
  }
}

function decode(bytes: Buffer, path: string, lenient: boolean): string {
  const encoding = encodingOf(bytes);
  try {
    const text = new TextDecoder(encoding, { fatal: !lenient }).decode(bytes);
    if (!text.includes('\0')) return text.replace(/^\ufeff+/, '');
  } catch {
    // The line is found below.
  }
  const lines = new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
  const line = lines.findIndex((text) => text.includes('\ufffd') || text.includes('\0')) + 1;
  throw new ConfigError(`${path}:${line}: is not ${encoding.toUpperCase()} text; save the file as UTF-8`);
}

/** By the byte-order mark, or else by where the zero byte of a first ASCII character lies. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}
