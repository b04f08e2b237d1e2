// One client's write, from its arrival to its end, whatever the protocol.
import { objectionTo, type Rights } from '../access/policy.js';
import type { Shape } from '../channel-name.js';
import { ConversionError } from '../conversion.js';
import type { ClientIdentity, PendingPut, Reading, Value } from '../pv.js';
import type { ClientCircuit } from './circuit.js';
import { HeldReads } from './held-reads.js';

export interface PutChannel {
  readonly circuit: ClientCircuit;
  readonly name: string;
  readonly shape: Shape;
  readonly rights: Rights;
  /** Puts that have not ended. Cancel them, and the held reads, when the channel closes. */
  puts: Set<ClientPut> | undefined;
  heldGets: HeldReads | undefined;
}

export interface Refusal {
  readonly kind: 'denied' | 'overLimit' | 'failed';
  readonly reason: string;
}

export abstract class ClientPut<C extends PutChannel = PutChannel> implements PendingPut {
  readonly client: ClientIdentity;
  onCancel: (() => void) | undefined;
  /** It repeats an earlier write, and does not go to the PV. */
  repeat = false;

  private before: Reading | undefined;
  private previous: Value = '';
  private value: Value | undefined;
  private refusal: Refusal | undefined;
  private readonly trap: boolean;
  private reported = false;
  private ended = false;
  private cancelled = false;

  constructor(
    protected readonly channel: C,
    readonly notify: boolean,
  ) {
    this.client = channel.circuit.client;
    this.trap = channel.rights.trap;
  }

  /**
   * `convert` gives the native value, or throws a ConversionError. For a structure or a call it gives
   * text for the write report, and `send` makes the write.
   */
  begin(convert: () => Value, send?: (value: Value) => void): void {
    const { pv, source } = this.channel.shape;
    this.channel.circuit.context.counters.puts++;
    try {
      this.before = source.reading;
      this.previous = source.loggedValue;
      const value = this.admit(convert);
      if (value !== undefined) {
        this.track();
        if (send) send(value);
        else pv.put(value, this);
      }
    } catch (error) {
      this.fault('write a PV', error);
      this.fail(`internal error: ${error instanceof Error ? error.message : 'unknown'}`);
    }
    this.report();
  }

  accept(): void {
    this.channel.heldGets?.putTookEffect(this);
  }

  reply(): void {
    this.end(undefined);
  }

  fail(reason: string): void {
    this.end({ kind: 'failed', reason });
  }

  objection(): string | undefined {
    const { circuit, shape } = this.channel;
    return objectionTo(circuit.context.access, shape.pv, this.client);
  }

  /** The client waits no longer. The PV may still end the put, and a failure is still reported. */
  cancel(): void {
    this.cancelled = true;
    this.untrack();
    try {
      this.onCancel?.();
    } catch (error) {
      this.fault('cancel a put', error);
    }
  }

  /** The reason to refuse this put, if it takes its client over a limit. */
  protected overLimit(): string | undefined {
    const { circuit } = this.channel;
    const full = this.notify && circuit.callbacks >= circuit.context.limits.callbacksPerClient;
    return full ? circuit.overLimit('callbacksPerClient') : undefined;
  }

  /** Called once, unless the put was cancelled. `late` is true if `begin` has returned by then. */
  protected abstract answer(refusal: Refusal | undefined, late: boolean): void;

  private track(): void {
    const { channel } = this;
    const { circuit } = channel;
    (channel.puts ??= new Set()).add(this);
    (channel.heldGets ??= new HeldReads(circuit, channel.shape.pv)).putBegan(this);
    if (this.notify) {
      circuit.callbacks++;
    } else if (circuit.plainPuts.add(this).size > circuit.context.limits.callbacksPerClient) {
      // The new put may be a stop, so it is not refused. The oldest goes on, but can no longer be cancelled.
      const [oldest] = circuit.plainPuts;
      oldest?.untrack();
    }
  }

  private untrack(): void {
    const { circuit, puts } = this.channel;
    if (!puts?.delete(this)) return;
    this.accept();
    if (this.notify) circuit.callbacks--;
    else circuit.plainPuts.delete(this);
  }

  private fault(action: string, error: unknown): void {
    this.channel.circuit.fault(action, error, this.channel.name);
  }

  /** The value for the PV, or undefined after a refusal. */
  private admit(convert: () => Value): Value | undefined {
    const { shape, rights } = this.channel;
    let unconvertible: string | undefined;
    try {
      // Converted first, so that the report of a denied write can say what was tried.
      this.value = convert();
    } catch (error) {
      if (!(error instanceof ConversionError)) throw error;
      unconvertible = error.message;
    }
    if (!rights.write || !shape.pv.writable) {
      this.end({ kind: 'denied', reason: 'no write access' });
      return undefined;
    }
    const excess = this.overLimit();
    const objection = this.objection() ?? unconvertible;
    if (excess !== undefined) this.end({ kind: 'overLimit', reason: excess });
    else if (objection !== undefined) shape.pv.refuse(this, objection);
    return this.ended || objection !== undefined ? undefined : this.value;
  }

  private end(refusal: Refusal | undefined): void {
    if (this.ended) return;
    this.ended = true;
    this.refusal = refusal;
    this.untrack();
    if (refusal && refusal.kind !== 'denied') this.springBack();
    if (!this.cancelled) this.answer(refusal, this.reported);
    if (!refusal) return;
    this.channel.circuit.context.counters.refusedPuts++;
    if (this.reported) this.report();
  }

  /** Posts the value again after a refusal, unless something has been posted since the put came. */
  private springBack(): void {
    const { source } = this.channel.shape;
    try {
      if (source.reading === this.before) source.repost();
    } catch (error) {
      this.fault('write a PV', error);
    }
  }

  private report(): void {
    const { circuit, shape, name: channelName } = this.channel;
    const { client, previous, value, trap, repeat, reported: late } = this;
    const refusal = this.refusal?.reason;
    this.reported = true;
    try {
      circuit.context.onWrite?.({
        pv: shape.source,
        channelName,
        client,
        previous,
        value,
        refusal,
        trap,
        ...(repeat && { repeat }),
        late,
      });
    } catch (error) {
      this.fault('report a write', error);
    }
  }
}
