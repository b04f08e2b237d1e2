// The latest reports of one parameter.
import { type Json, isObject } from '../secop/json.js';
import { Ring } from './ring.js';

export type HistoryEntry =
  | { readonly t: number; readonly value: Json }
  | { readonly t: number; readonly error: string }
  | { readonly t: number; readonly omitted: 'too large' };

const MOST_PARTS = 200;
const TOO_LARGE = Symbol('too large');

// Two rings of plain numbers, where an object per report would keep the collector busy.
export class History {
  private readonly times: Ring<number>;
  private readonly contents: Ring<Json | Error | typeof TOO_LARGE>;

  constructor(depth: number) {
    this.times = new Ring(depth);
    this.contents = new Ring(depth);
  }

  /** `t` is in seconds since the Unix epoch. */
  add(t: number, value: Json): void {
    this.times.push(t);
    this.contents.push(typeof value === 'number' || isSmall(value) ? value : TOO_LARGE);
  }

  addError(t: number, error: Error): void {
    this.times.push(t);
    this.contents.push(error);
  }

  resize(depth: number): void {
    this.times.resize(depth);
    this.contents.resize(depth);
  }

  list(): HistoryEntry[] {
    const times = this.times.list();
    return this.contents.list().map((content, index) => {
      const t = times[index] ?? 0;
      if (content === TOO_LARGE) return { t, omitted: 'too large' };
      return content instanceof Error ? { t, error: content.message } : { t, value: content };
    });
  }
}

/** Whether a value is cheap to keep a hundred times. */
export function isSmall(value: Json): boolean {
  return spare(value, MOST_PARTS) >= 0;
}

function spare(value: Json, parts: number): number {
  if (typeof value === 'string') return parts - 1 - value.length / 8;
  let left = parts - 1;
  if (Array.isArray(value) || isObject(value)) {
    for (const part of Array.isArray(value) ? value : Object.values(value)) {
      if ((left = spare(part, left)) < 0) break;
    }
  }
  return left;
}
