// The latest reports of one parameter.
import { type Json, isObject } from '../../secop/json.js';

export type HistoryEntry =
  | { readonly t: number; readonly value: Json }
  | { readonly t: number; readonly error: string }
  | { readonly t: number; readonly omitted: 'too large' };

const MOST_PARTS = 200;
const TOO_LARGE = Symbol('too large');

type Content = Json | Error | typeof TOO_LARGE;

/** A ring that takes memory only as it fills. */
export class History {
  /** Time and value by turns. An array of numbers alone gives the collector nothing to do. */
  private numbers: number[] = [];
  /** By slot, the contents that are not numbers. */
  private others: (Content | undefined)[] | undefined;
  private next = 0;

  constructor(private depth: number) {}

  /** `t` is in seconds since the Unix epoch. */
  add(t: number, value: Json): void {
    this.push(t, typeof value === 'number' || isSmall(value) ? value : TOO_LARGE);
  }

  addError(t: number, error: Error): void {
    this.push(t, error);
  }

  resize(depth: number): void {
    if (depth === this.depth) return;
    const reports = this.numbers.length > 0 ? this.reports() : [];
    this.numbers = [];
    this.others = undefined;
    this.next = 0;
    this.depth = depth;
    for (const [t, content] of reports) this.push(t, content);
  }

  list(): HistoryEntry[] {
    return this.reports().map(([t, content]) => {
      if (content === TOO_LARGE) return { t, omitted: 'too large' };
      return content instanceof Error ? { t, error: content.message } : { t, value: content };
    });
  }

  private push(t: number, content: Content): void {
    if (this.depth === 0) return;
    const slot = this.next;
    const isNumber = typeof content === 'number';
    if (this.numbers.length === 0) {
      // Most settings are reported once. An array that grows gets room for 16 more elements, and a literal none.
      this.numbers = [t, isNumber ? content : 0];
      this.others = isNumber ? undefined : [content];
    } else {
      this.numbers[2 * slot] = t;
      this.numbers[2 * slot + 1] = isNumber ? content : 0;
      if (!isNumber) (this.others ??= [])[slot] = content;
      else if (this.others) this.others[slot] = undefined;
    }
    this.next = (slot + 1) % this.depth;
  }

  /** Oldest first. */
  private reports(): [number, Content][] {
    const { numbers, others, next } = this;
    const length = numbers.length / 2;
    return Array.from({ length }, (_, age) => {
      const slot = (next + age) % length;
      const other = others?.[slot];
      return [numbers[2 * slot] ?? 0, other === undefined ? (numbers[2 * slot + 1] ?? 0) : other];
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
