// From the name that a client asks for to the PV behind it.
import type { NativeType, Pv, PvDirectory } from './pv.js';

/** How a channel presents its PV. Fixed when the channel is created, because the client has been told. */
export interface Shape {
  /** What to read, watch and write: `source`, seen through the channel's filters if it has any. */
  readonly pv: Pv;
  readonly source: Pv;
  readonly type: NativeType;
  readonly capacity: number;
  /** A scalar STRING that Channel Access serves as a CHAR array. */
  readonly longString: boolean;
}

export function openName(directory: PvDirectory, name: string): Shape | undefined {
  const longString = isLongString(name);
  const pv = directory.open(withField(longString ? name.slice(0, -1) : name));
  if (!pv || (longString && (pv.type !== 'STRING' || pv.capacity !== 1))) return undefined;
  return longString
    ? { pv, source: pv, type: 'CHAR', capacity: pv.longStringCapacity, longString }
    : { pv, source: pv, type: pv.type, capacity: pv.capacity, longString };
}

export function hasName(directory: PvDirectory, name: string): boolean {
  if (!isLongString(name)) return directory.has(withField(name));
  // Only the PV knows its type, and a client that is promised a channel and then denied it retries for ever.
  return directory.has(withField(name.slice(0, -1))) && openName(directory, name) !== undefined;
}

/** Whether a channel that was opened as `before` can go on, now that its name gives `now`. */
export function sameShape(before: Shape, now: Shape | undefined): boolean {
  return now?.source === before.source && now.type === before.type && now.capacity === before.capacity;
}

/** `$` means a long string only after a field: in a record's name it is an ordinary character. */
function isLongString(name: string): boolean {
  return name.endsWith('$') && name.includes('.');
}

function withField(name: string): string {
  return name.endsWith('.') ? `${name}VAL` : name;
}
