// From the name that a client asks for to the PV behind it.
import { filterOf, parseFilters } from './filters/filter.js';
import { bytesView, FilteredPv, viewThrough, wholeView } from './filters/filtered-pv.js';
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

/** Before the first dot, `$`, `[` and `{` are ordinary characters of a record's name. */
const MODIFIED = /^([^.]*\.\w*)(?=[$[{])(\$?)(.*)$/s;
/** Each costs time at every event. */
const MOST_FILTERS = 8;

export function openName(directory: PvDirectory, name: string): Shape | undefined {
  const [, bare = name, dollar, filters] = MODIFIED.exec(name) ?? [];
  const pv = directory.open(withField(bare));
  const longString = dollar === '$';
  if (!pv || (longString && (pv.type !== 'STRING' || pv.capacity !== 1))) return undefined;
  const shape: Shape = longString
    ? { pv, source: pv, type: 'CHAR', capacity: pv.longStringCapacity, longString }
    : { pv, source: pv, type: pv.type, capacity: pv.capacity, longString };
  return filters ? filtered(shape, filters) : shape;
}

export function hasName(directory: PvDirectory, name: string): boolean {
  const bare = MODIFIED.exec(name)?.[1];
  if (!directory.has(withField(bare ?? name))) return false;
  // Only the PV knows its type, and a client that is promised a channel and then denied it retries for ever.
  return bare === undefined || openName(directory, name) !== undefined;
}

/** Whether a channel that was opened as `before` can go on, now that its name gives `now`. */
export function sameShape(before: Shape, now: Shape | undefined): boolean {
  return now?.source === before.source && now.type === before.type && now.capacity === before.capacity;
}

/** Undefined unless every filter is understood, so that a client never takes unfiltered data for filtered. */
function filtered(shape: Shape, text: string): Shape | undefined {
  const filters = parseFilters(text)?.map(filterOf);
  if (!filters?.every((filter) => filter !== undefined) || filters.length > MOST_FILTERS) return undefined;
  if (filters.length === 0) return shape;
  const { source } = shape;
  const whole = shape.longString ? bytesView(shape.capacity) : wholeView(shape.type, shape.capacity);
  const view = filters.reduce(viewThrough, whole);
  if (view === whole) return { ...shape, pv: new FilteredPv(source, filters, undefined) };
  const { type, capacity } = view;
  if (capacity === 0) return undefined;
  return { pv: new FilteredPv(source, filters, view), source, type, capacity, longString: false };
}

function withField(name: string): string {
  return name.endsWith('.') ? `${name}VAL` : name;
}
