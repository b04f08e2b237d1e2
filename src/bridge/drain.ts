// Handing over before a stop: each lease as soon as it holds no callback, and all when the time is up.
import type { Leaseholder } from './leaseholder.js';

export class Drain {
  /** Resolves when every lease is released. */
  readonly ended: Promise<unknown>;
  private readonly releases = new Map<Leaseholder, Promise<void>>();
  private readonly timer: NodeJS.Timeout;
  private finish: (releases: Promise<unknown>) => void = () => undefined;
  private due = false;

  constructor(
    private readonly busyGroups: readonly Leaseholder[],
    private readonly nodes: readonly Leaseholder[],
    seconds: number,
  ) {
    this.ended = new Promise((resolve) => (this.finish = resolve));
    this.timer = setTimeout(() => this.release(true), Math.min(seconds * 1000, 2 ** 31 - 1));
    this.release(seconds === 0);
  }

  /** Releases what is now free before more input is read, so that a scan's next put goes to the successor. */
  putEnded(): void {
    if (this.due) return;
    this.due = true;
    queueMicrotask(() => {
      this.due = false;
      this.release(false);
    });
  }

  private release(all: boolean): void {
    // The nodes stay for as long as any busy record holds a callback, since its links may lead to them.
    const busyHeld = this.busyGroups.some((group) => group.waiting().length > 0);
    // Busy records go first, so that their clients see a disconnect, not the failure of a link.
    const holders = [...this.busyGroups, ...this.nodes];
    for (const holder of holders) {
      if (this.releases.has(holder)) continue;
      if (!all && (busyHeld || holder.expecting || holder.waiting().length > 0)) continue;
      this.releases.set(holder, holder.release());
    }
    if (this.releases.size < holders.length) return;
    clearTimeout(this.timer);
    this.finish(Promise.all(this.releases.values()));
  }
}
