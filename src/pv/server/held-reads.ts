// One channel's reads that wait, in order: first for earlier puts to take effect, then for a fresh value.
import type { PendingPut, Pv } from '../pv.js';
import type { ClientCircuit, Deferred } from './circuit.js';

/** The longest that reads wait for a put, counted from the put's arrival. */
const PUT_WAIT_MS = 1000;

/** A get, or the start of a monitor. */
export interface Read {
  /** Takes what the PV holds now. If this throws, `fail` follows. */
  answer(): void;
  fail(): void;
}

interface HeldRead {
  readonly read: Read;
  /** How many puts the channel had seen when the read came. */
  readonly putsBefore: number;
  state: 'stale' | 'freshening' | 'fresh' | 'failed';
}

export class HeldReads implements Deferred {
  private readonly reads = new Set<HeldRead>();
  /** Puts that have not taken effect, oldest first. */
  private readonly puts = new Map<PendingPut, { readonly serial: number; readonly deadline: number }>();
  private putsSeen = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly circuit: ClientCircuit,
    private readonly pv: Pv,
  ) {}

  /** Whether the client has as many reads waiting as it may. */
  get full(): boolean {
    return this.circuit.heldGets >= this.circuit.context.limits.heldGetsPerClient;
  }

  /** Whether a new read must queue here. */
  get holding(): boolean {
    return this.reads.size > 0 || this.puts.size > 0;
  }

  putBegan(put: PendingPut): void {
    this.puts.set(put, { serial: this.putsSeen++, deadline: performance.now() + PUT_WAIT_MS });
  }

  putTookEffect(put: PendingPut): void {
    if (this.puts.delete(put)) this.wake();
  }

  /** `freshened` is what the PV's `freshen` gave, if the caller has asked it already. */
  add(read: Read, freshened?: Promise<void>): void {
    const held: HeldRead = { read, putsBefore: this.putsSeen, state: 'stale' };
    if (freshened) this.waitFor(freshened, [held]);
    this.circuit.heldGets++;
    this.reads.add(held);
    this.wake();
  }

  proceed(): void {
    const putsDone = this.putsDone();
    for (const held of this.reads) {
      if (held.putsBefore > putsDone) return;
      if (held.state === 'stale') this.freshen(putsDone);
      if (held.state === 'freshening' || !this.reads.has(held)) return;
      if (!this.circuit.takesReplies()) {
        this.wake();
        return;
      }
      this.reads.delete(held);
      this.circuit.heldGets--;
      this.answer(held);
    }
  }

  /** Forgets every read, unanswered. */
  cancel(): void {
    this.circuit.heldGets -= this.reads.size;
    this.circuit.withdraw(this);
    this.reads.clear();
    this.puts.clear();
    clearTimeout(this.timer);
  }

  /** Reads go on at the end of the turn, since the PV that calls `accept` may be halfway through an update. */
  private wake(): void {
    if (this.reads.size > 0) this.circuit.defer(this);
  }

  /** How many puts in a row have taken effect or had their time. Sets the timer for the next. */
  private putsDone(): number {
    clearTimeout(this.timer);
    const now = performance.now();
    for (const [put, { serial, deadline }] of this.puts) {
      if (deadline > now) {
        this.timer = setTimeout(() => this.wake(), deadline - now);
        return serial;
      }
      this.puts.delete(put);
    }
    return this.putsSeen;
  }

  /** One fresh value serves every read that is already waiting for one. */
  private freshen(putsDone: number): void {
    const batch = [...this.reads].filter((held) => held.putsBefore <= putsDone);
    try {
      const freshened = this.pv.freshen();
      if (freshened) this.waitFor(freshened, batch);
      else mark(batch, 'fresh');
    } catch (error) {
      this.fail(batch, error);
    }
  }

  private waitFor(freshened: Promise<void>, batch: readonly HeldRead[]): void {
    mark(batch, 'freshening');
    void freshened
      .then(
        () => mark(batch, 'fresh'),
        (error: unknown) => this.fail(batch, error),
      )
      .then(() => this.wake());
  }

  private fail(batch: readonly HeldRead[], error: unknown): void {
    this.circuit.fault('read a PV', error, this.pv.name);
    mark(batch, 'failed');
  }

  private answer(held: HeldRead): void {
    try {
      if (held.state === 'fresh') held.read.answer();
    } catch (error) {
      this.fail([held], error);
    }
    if (held.state === 'failed') held.read.fail();
  }
}

function mark(reads: readonly HeldRead[], state: HeldRead['state']): void {
  for (const held of reads) held.state = state;
}
