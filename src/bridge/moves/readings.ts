// What the completion machine gets to know of a module by asking, and not by being told.
import type { Event, Readable } from '../../completion/events.js';
import { valueAsTarget } from './module-facts.js';
import type { DriverParts } from './wiring.js';

const MOST_READINGS = 24;

/** `done` hears why a read got no answer. An error in reply is an answer, and comes as a report. */
export function read(
  parts: DriverParts,
  what: readonly Readable[],
  done: (trouble: string | undefined) => void,
): void {
  const parameters = what.flatMap((one) => parts.parameters(one));
  let open = parameters.length;
  let trouble: string | undefined;
  if (open === 0) done(undefined);
  for (const parameter of parameters) {
    parameter.read((answer) => {
      if (answer.kind !== 'accepted' && answer.kind !== 'rejected') trouble ??= answer.reason;
      if (--open === 0) done(trouble);
    });
  }
}

/**
 * Readings of a module at rest are by far the most frequent reports, and can cause nothing. So the
 * machine is spared them, and gets the last few from the history when a move is asked for.
 */
export class MutedValue {
  /** The stamp of the last reading from before the module came to rest at its target. */
  private since = 0;

  constructor(private readonly parts: () => DriverParts) {}

  mute(muted: boolean): void {
    const value = this.parts().value();
    if (!value || value.muted === muted) return;
    value.muted = muted;
    this.disturbed();
  }

  disturbed(): void {
    this.since = (this.parts().value()?.parts.tree[0]?.record.reading.stamp ?? 0) / 1e6;
  }

  catchUp(): Event[] {
    const parts = this.parts();
    const value = parts.value();
    const latest = value && parts.feeds().get(value)?.(false);
    const asTarget = valueAsTarget(parts.roles);
    if (!latest || !asTarget) return [];
    // Only a double is ever kept from the machine.
    const missed = value.muted && value.parts.parameter.datatype.kind === 'double';
    const entries = missed ? value.history.list().slice(-MOST_READINGS) : [];
    const now = Math.max(Date.now() / 1000, entries.at(-1)?.t ?? 0);
    const values = entries.flatMap((entry) =>
      entry.t > this.since && 'value' in entry ? [{ value: asTarget(entry.value), age: now - entry.t }] : [],
    );
    this.disturbed();
    return [{ kind: 'readings', values }, latest];
  }
}
