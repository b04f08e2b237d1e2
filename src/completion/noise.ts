const MOST_ZIGZAGS = 8;

/** The noise of a module's readings at rest. */
export class Noise {
  /** About their standard deviation; 0 if they have shown none. */
  size = 0;
  private readings: number[] = [];
  private readonly zigzags: number[] = [];

  /** Only three changes in a row, each against the last, count: a creep, a jump or a spike has fewer. */
  add(value: unknown): void {
    if (typeof value !== 'number' || value === this.readings.at(-1)) return;
    this.readings = [...this.readings.slice(-3), value];
    const [a = NaN, b = NaN, c = NaN, d = NaN] = this.readings;
    if (!((b - a) * (c - b) < 0 && (c - b) * (d - c) < 0)) return;
    const zigzag = Math.min(Math.abs(b - a), Math.abs(c - b), Math.abs(d - c));
    if (this.zigzags.push(zigzag) > MOST_ZIGZAGS) this.zigzags.shift();
    this.size = this.zigzags.toSorted((x, y) => x - y)[(this.zigzags.length >> 1) - 1] ?? 0;
  }

  /** The next reading is not to be compared with the last. */
  interrupt(): void {
    this.readings = [];
  }
}
