// Who wrote what: each node's black box of recent requests, and the log line for every write.
import type { Logger } from 'pino';
import type { WriteReport } from '../../pv/access/policy.js';
import type { ClientIdentity, Value } from '../../pv/pv.js';
import { behindWrite } from '../../records/values/view.js';
import { Ring } from './ring.js';

export interface BlackBoxEntry {
  /** Seconds since the Unix epoch. */
  readonly t: number;
  readonly user: string;
  readonly host: string;
  readonly pv: string;
  /** `change T:target`, `do T:stop`, `read T:value`, `wait` or `release`. */
  readonly request: string;
  readonly value: number | string | undefined;
  /** An outcome; `Accepted` for a plain put that started a move; `Left` if the client went away. */
  outcome: string;
  message: string;
  /** Seconds; absent while it runs. */
  duration?: number;
}

/** The entry of a request that has not ended. */
export interface OpenEntry {
  readonly entry: BlackBoxEntry;
  /** Seconds since it was made, by a clock that does not step. */
  age(): number;
  close(outcome: string, message: string): void;
}

const MOST_ELEMENTS = 200;

/** A value that is fit for a log: short, with bytes as text. */
function brief(value: Value | undefined): number | string | undefined {
  if (value === undefined) return undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  const more = value.length > MOST_ELEMENTS ? `... (${value.length} in all)` : '';
  const start = value.slice(0, MOST_ELEMENTS);
  if (typeof start === 'string') return start + more;
  return (start instanceof Uint8Array ? Buffer.from(start).toString() : JSON.stringify(start)) + more;
}

export class BlackBox {
  readonly ring: Ring<BlackBoxEntry>;
  /** How many requests have ended in each way. */
  readonly totals = new Map<string, number>();
  /** Counted here and not for each module, so that the count does not fall when a module goes. */
  unconfirmedMoves = 0;

  constructor(depth: number) {
    this.ring = new Ring(depth);
  }

  open({ user, host }: ClientIdentity, pv: string, request: string, value?: Value): OpenEntry {
    const began = performance.now();
    const age = (): number => (performance.now() - began) / 1000;
    const entry: BlackBoxEntry = {
      t: Date.now() / 1000,
      user,
      host,
      pv,
      request,
      value: brief(value),
      outcome: 'Running',
      message: '',
    };
    this.ring.push(entry);
    return {
      entry,
      age,
      close: (outcome, message) => {
        Object.assign(entry, { outcome, message: message.slice(0, 1000), duration: age() });
        this.totals.set(outcome, (this.totals.get(outcome) ?? 0) + 1);
      },
    };
  }
}

/** One line for every write, and a second if it fails later. A view's write is logged as that of its PV. */
export function logWrite(log: Logger, write: WriteReport, protocol: 'ca' | 'pva'): void {
  const report = behindWrite(write);
  const { pv, channelName, client, refusal, late, trap, repeat } = report;
  const facts = {
    pv: pv.name,
    ...(channelName !== pv.name && { channel: channelName }),
    user: client.user,
    host: client.host,
    address: client.address,
    protocol,
    old: brief(report.previous),
    new: brief(report.value),
    ...(trap && { trap }),
    ...(repeat && { repeat }),
  };
  if (refusal === undefined) log.info(facts, 'Write');
  else log.warn({ ...facts, cause: refusal.slice(0, 1000) }, late ? 'Write failed' : 'Write refused');
}
