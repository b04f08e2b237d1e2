import type { Accessible } from './description.js';

const FIRST_PAUSE_SECONDS = 30;
const LONGEST_PAUSE_SECONDS = 3600;

/**
 * Parameters whose read has blocked the whole node for a reply time-out. It outlives a connection:
 * to read them again on each new one would keep the link down for good.
 */
export class SlowReads {
  private readonly slow = new Map<string, { readonly module: string; times: number; until: number }>();

  bars({ specifier }: Accessible): boolean {
    return performance.now() < (this.slow.get(specifier)?.until ?? 0);
  }

  blockedBy({ specifier, module }: Accessible): void {
    const times = (this.slow.get(specifier)?.times ?? 0) + 1;
    // The first time, it is more likely that the link died while the read happened to be out.
    const seconds = times === 1 ? 0 : Math.min(FIRST_PAUSE_SECONDS * 2 ** (times - 2), LONGEST_PAUSE_SECONDS);
    this.slow.set(specifier, { module, times, until: performance.now() + seconds * 1000 });
  }

  answered({ specifier }: Accessible): void {
    this.slow.delete(specifier);
  }

  /** A new move deserves a new try. */
  written(module: string): void {
    for (const read of this.slow.values()) if (read.module === module) read.until = 0;
  }
}
