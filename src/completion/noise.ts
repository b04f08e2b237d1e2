const MOST_ZIGZAGS = 8;
/** So many readings are enough to show any noise, and so many to show a drift. */
const [ENOUGH, DRIFT] = [24, 8];
/** Noise that has not shown for so many seconds, and for so many readings' time, is over. */
const [LIFETIME, LIFETIME_READINGS] = [15, 6];

/** The noise of a module's recent readings at rest. */
export class Noise {
  private readings: { readonly value: number; readonly at: number }[] = [];
  private zigzags: number[] = [];
  private estimate = { size: 0, until: -Infinity };

  constructor(private readonly now: () => number) {}

  /** About their standard deviation; 0 if they show none. */
  get size(): number {
    return this.now() <= this.estimate.until ? this.estimate.size : 0;
  }

  /** The widest of its zigzags: for a verdict that a low estimate must not turn into a failure. */
  get peak(): number {
    return this.size && Math.max(...this.zigzags);
  }

  /** The time of the last reading, while they are too few and too scattered to tell such a miss from noise. */
  doubtsSince(miss: number): number {
    const values = this.readings.map(({ value }) => value);
    const spread = Math.max(...values) - Math.min(...values);
    const ways = new Set(values.slice(1).map((value, index) => value > Number(values[index])));
    const drifts = values.length >= DRIFT && ways.size === 1;
    const doubts = values.length < ENOUGH && !drifts && miss < 4 * spread;
    return (doubts ? this.readings.at(-1)?.at : undefined) ?? -Infinity;
  }

  /** Only three changes in a row, each against the last, count: a creep, a jump or a spike has fewer. */
  add(value: unknown, age = 0): void {
    if (typeof value !== 'number' || value === this.readings.at(-1)?.value) return;
    const at = this.now() - age;
    this.readings = [...this.readings.slice(1 - ENOUGH), { value, at }];
    const last = this.readings.slice(-4);
    const [a = NaN, b = NaN, c = NaN, d = NaN] = last.map((reading) => reading.value);
    if (!((b - a) * (c - b) < 0 && (c - b) * (d - c) < 0)) return;
    const earlier = at <= this.estimate.until ? this.zigzags.slice(1 - MOST_ZIGZAGS) : [];
    this.zigzags = [...earlier, Math.min(Math.abs(b - a), Math.abs(c - b), Math.abs(d - c))];
    const size = this.zigzags.toSorted((x, y) => x - y)[(this.zigzags.length >> 1) - 1] ?? 0;
    const interval = (last[2]?.at ?? at) - (last[1]?.at ?? at);
    this.estimate = { size, until: at + Math.max(LIFETIME, LIFETIME_READINGS * interval) };
  }

  /** The next reading is not to be compared with the last. */
  interrupt(): void {
    this.readings = [];
  }
}
