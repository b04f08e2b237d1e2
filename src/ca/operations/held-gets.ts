// One channel's gets that wait, in order: first for earlier puts to take effect, then for a fresh value.
import type { Channel } from '../channel.js';
import type { Deferred } from '../circuit.js';
import type { Dbr } from '../dbr/types.js';
import { copyHeader, ECA, type Header } from '../protocol.js';
import type { Put } from './put.js';
import { refuse, sendFailure, sendValue } from './value-reply.js';

/** From a put's arrival, so that one that is never accepted delays gets once and not for ever. */
const PUT_WAIT_MS = 1000;

interface HeldGet {
  readonly request: Header;
  readonly type: Dbr;
  /** How many puts the channel had seen when the get came. */
  readonly putsBefore: number;
  state: 'stale' | 'freshening' | 'fresh' | 'failed';
}

export class HeldGets implements Deferred {
  private readonly gets = new Set<HeldGet>();
  /** Puts that have not taken effect, oldest first. */
  private readonly puts = new Map<Put, { readonly serial: number; readonly deadline: number }>();
  private putsSeen = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly channel: Channel) {}

  /** Whether a new get must queue here. */
  get holding(): boolean {
    return this.gets.size > 0 || this.puts.size > 0;
  }

  putBegan(put: Put): void {
    this.puts.set(put, { serial: this.putsSeen++, deadline: performance.now() + PUT_WAIT_MS });
  }

  putTookEffect(put: Put): void {
    if (this.puts.delete(put)) this.wake();
  }

  add(request: Header, type: Dbr, freshened?: Promise<void>): void {
    const { circuit } = this.channel;
    const get: HeldGet = { request: copyHeader(request), type, putsBefore: this.putsSeen, state: 'stale' };
    if (freshened) this.waitFor(freshened, [get]);
    if (circuit.heldGets >= circuit.context.limits.heldGetsPerClient) {
      refuse(this.channel, request, ECA.ALLOCMEM, circuit.overLimit('heldGetsPerClient'));
      return;
    }
    circuit.heldGets++;
    this.gets.add(get);
    this.wake();
  }

  proceed(): void {
    const { circuit } = this.channel;
    const putsDone = this.putsDone();
    for (const get of this.gets) {
      if (get.putsBefore > putsDone) return;
      if (get.state === 'stale') this.freshen(putsDone);
      if (get.state === 'freshening' || !this.gets.has(get)) return;
      if (!circuit.takesReplies()) {
        this.wake();
        return;
      }
      this.gets.delete(get);
      circuit.heldGets--;
      this.answer(get);
    }
  }

  cancel(): void {
    this.channel.circuit.heldGets -= this.gets.size;
    this.channel.circuit.withdraw(this);
    this.gets.clear();
    this.puts.clear();
    clearTimeout(this.timer);
  }

  /** Not at once: the PV that calls `accept` may be in the middle of its update. */
  private wake(): void {
    if (this.gets.size > 0) this.channel.circuit.defer(this);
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

  /** One fresh value serves every get that is already waiting for one. */
  private freshen(putsDone: number): void {
    const batch = [...this.gets].filter((get) => get.putsBefore <= putsDone);
    try {
      const freshened = this.channel.shape.pv.freshen();
      if (freshened) this.waitFor(freshened, batch);
      else mark(batch, 'fresh');
    } catch (error) {
      this.fail(batch, error);
    }
  }

  private waitFor(freshened: Promise<void>, batch: readonly HeldGet[]): void {
    mark(batch, 'freshening');
    void freshened
      .then(
        () => mark(batch, 'fresh'),
        (error: unknown) => this.fail(batch, error),
      )
      .then(() => this.wake());
  }

  private fail(batch: readonly HeldGet[], error: unknown): void {
    this.channel.circuit.fault('read a PV', error, this.channel.name);
    mark(batch, 'failed');
  }

  private answer(get: HeldGet): void {
    const { channel } = this;
    const { pv } = channel.shape;
    try {
      if (get.state === 'fresh') sendValue(channel, get.request, get.type, pv.reading, pv.metadata);
    } catch (error) {
      this.fail([get], error);
    }
    if (get.state === 'failed') sendFailure(channel, get.request, get.type, ECA.GETFAIL);
  }
}

function mark(gets: readonly HeldGet[], state: HeldGet['state']): void {
  for (const get of gets) get.state = state;
}
