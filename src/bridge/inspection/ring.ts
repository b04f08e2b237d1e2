/** Keeps the newest items. It takes memory only as it fills. */
export class Ring<T> {
  private items: T[] = [];
  private next = 0;

  constructor(private depth: number) {}

  push(item: T): void {
    if (this.depth === 0) return;
    this.items[this.next] = item;
    this.next = (this.next + 1) % this.depth;
  }

  /** Oldest first. */
  list(): T[] {
    return [...this.items.slice(this.next), ...this.items.slice(0, this.next)];
  }

  resize(depth: number): void {
    if (depth === this.depth) return;
    this.items = depth === 0 ? [] : this.list().slice(-depth);
    this.depth = depth;
    this.next = this.items.length % Math.max(1, depth);
  }
}
