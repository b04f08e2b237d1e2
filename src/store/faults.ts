// Faults of a pair that do no harm until it has to take over, and so must be shown before then.
import type { Logger } from 'pino';

/** docs/failover.md explains each. */
export const FAULT_KINDS = ['udp', 'peers', 'address_doubled', 'address_missing'] as const;
export type FaultKind = (typeof FAULT_KINDS)[number];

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
