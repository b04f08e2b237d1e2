import type { AccessibleName } from './description.js';

const FIRST_PAUSE_SECONDS = 30;
const LONGEST_PAUSE_SECONDS = 3600;

/**
 * Parameters whose reads time out, and are therefore not read for a while. This outlives a connection:
 * a read that silences the node would otherwise bring down each new link.
 */
export class SlowReads {
  private readonly slow = new Map<string, { readonly module: string; times: number; until: number }>();

  isPaused({ specifier }: AccessibleName): boolean {
    return performance.now() < (this.slow.get(specifier)?.until ?? 0);
  }

  timedOut({ specifier, module }: AccessibleName): void {
    const times = (this.slow.get(specifier)?.times ?? 0) + 1;
    // The first time, it is more likely that the link died while the read happened to be out.
    const seconds = times === 1 ? 0 : Math.min(FIRST_PAUSE_SECONDS * 2 ** (times - 2), LONGEST_PAUSE_SECONDS);
    this.slow.set(specifier, { module, times, until: performance.now() + seconds * 1000 });
  }

  answered({ specifier }: AccessibleName): void {
    this.slow.delete(specifier);
  }

  /** A write ends the pauses of its module, since a move needs readings. */
  written(module: string): void {
    for (const read of this.slow.values()) if (read.module === module) read.until = 0;
  }
}
