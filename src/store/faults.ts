// What goes wrong, kept so that each thing is logged once.
import type { Logger } from 'pino';

/** docs/failover.md explains each. */
export const FAULT_KINDS = ['udp', 'peers', 'address_doubled', 'address_missing'] as const;
export type FaultKind = (typeof FAULT_KINDS)[number];

/** A fault of a pair that does no harm until a takeover, and so must be shown before then. */
export interface Fault {
  readonly kind: FaultKind;
  /** Says what is wrong and what to do. It may quote another bridge's name. */
  readonly text: string;
}

/** A list of the present faults, which logs each one when it begins and when it ends. */
export class Faults {
  private faults: readonly Fault[] = [];

  constructor(private readonly log: Logger) {}

  get list(): readonly Fault[] {
    return this.faults;
  }

  set(faults: readonly Fault[]): void {
    const before = this.faults;
    this.faults = faults;
    for (const { kind, text } of without(before, faults))
      this.log.info({ fault: kind }, `No longer seen: ${text}`);
    for (const { kind, text } of without(faults, before)) this.log.warn({ fault: kind }, text);
  }
}

function without(faults: readonly Fault[], others: readonly Fault[]): Fault[] {
  return faults.filter(({ text }) => !others.some((other) => other.text === text));
}

const REMEMBERED = 16;

export function messageOf(error: unknown): string {
  // Node reports a failed connection to a name with several addresses as one error without a text.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/** Logs each problem of a store once, however often a retry meets it again. */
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
