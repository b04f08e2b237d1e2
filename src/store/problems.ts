// Logs each problem once, however often a retry meets it again.
import type { Logger } from 'pino';

const REMEMBERED = 16;

export function messageOf(error: unknown): string {
  // Node reports a failed connection to a name with several addresses as one error without a text.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

export class Problems {
  private readonly seen = new Set<string>();

  constructor(private readonly log: Logger) {}

  report(text: string): void {
    if (this.seen.has(text)) return;
    if (this.seen.size >= REMEMBERED) this.seen.clear();
    this.seen.add(text);
    this.log.error(text);
  }

  /** Logs `text` if there was a problem. */
  solved(text: string): void {
    if (this.seen.size > 0) this.log.info(text);
    this.seen.clear();
  }
}
