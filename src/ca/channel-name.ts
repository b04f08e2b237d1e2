// From the name that a client asks for to the PV behind it.
import { shapeOf, type Shape } from './dbr/shape.js';
import type { PvDirectory } from '../pv/pv.js';

/** `$` means a long string only after a field: in a record's name it is an ordinary character. */
function isLongString(name: string): boolean {
  return name.endsWith('$') && name.includes('.');
}

function withField(name: string): string {
  return name.endsWith('.') ? `${name}VAL` : name;
}

export function openChannelName(directory: PvDirectory, name: string): Shape | undefined {
  const longString = isLongString(name);
  const pv = directory.open(withField(longString ? name.slice(0, -1) : name));
  if (!pv || (longString && (pv.type !== 'STRING' || pv.capacity !== 1))) return undefined;
  return shapeOf(pv, longString);
}

export function hasChannelName(directory: PvDirectory, name: string): boolean {
  if (!isLongString(name)) return directory.has(withField(name));
  // Only the PV knows its type, and a client that is promised a channel and then denied it retries for ever.
  return directory.has(withField(name.slice(0, -1))) && openChannelName(directory, name) !== undefined;
}
