// WRITE and WRITE_NOTIFY.
import type { Channel } from '../channel.js';
import type { Circuit } from '../circuit.js';
import { ConversionError, decodeWrite } from '../dbr/decode.js';
import { CA_PROTO, copyHeader, ECA, type Header, type Message } from '../protocol.js';
import type { ClientIdentity, PendingPut, Value } from '../../pv/pv.js';
import { HeldGets } from './held-gets.js';
import { refuse } from './value-reply.js';

export function put(circuit: Circuit, message: Message): void {
  const channel = circuit.channelFor(message);
  if (channel) new Put(channel, copyHeader(message)).begin(message);
}

export class Put implements PendingPut {
  readonly client: ClientIdentity;
  readonly notify: boolean;
  onCancel: (() => void) | undefined;

  private previous: Value = '';
  private value: Value | undefined;
  private refusal: string | undefined;
  private readonly trap: boolean;
  private reported = false;
  private ended = false;
  private cancelled = false;

  constructor(
    private readonly channel: Channel,
    private readonly request: Header,
  ) {
    this.client = channel.circuit.client;
    this.notify = request.command === CA_PROTO.WRITE_NOTIFY;
    this.trap = channel.rights.trap;
  }

  begin(message: Message): void {
    const { circuit, shape, name } = this.channel;
    circuit.context.counters.puts++;
    try {
      this.previous = shape.pv.reading.value;
      const value = this.admit(message);
      if (value !== undefined) {
        this.track();
        shape.pv.put(value, this);
      }
    } catch (error) {
      circuit.fault('write a PV', error, name);
      this.fail(`internal error: ${error instanceof Error ? error.message : 'unknown'}`);
    }
    this.report();
  }

  accept(): void {
    this.channel.heldGets?.putTookEffect(this);
  }

  reply(): void {
    this.end(ECA.NORMAL, undefined);
  }

  fail(reason: string): void {
    this.end(ECA.PUTFAIL, reason);
  }

  /** The channel has gone. The PV may still end the put, and a failure is still reported. */
  cancel(): void {
    this.cancelled = true;
    this.untrack();
    try {
      this.onCancel?.();
    } catch (error) {
      this.channel.circuit.fault('cancel a put', error, this.channel.name);
    }
  }

  /** The value for the PV, or undefined after a refusal. */
  private admit(message: Message): Value | undefined {
    const { circuit, shape, rights } = this.channel;
    let unconvertible: string | undefined;
    try {
      // Converted first, so that the report of a denied write can say what was tried.
      if (!message.oversize) this.value = decodeWrite(shape, message);
    } catch (error) {
      if (!(error instanceof ConversionError)) throw error;
      unconvertible = error.message;
    }
    if (!rights.write || !shape.pv.writable) {
      this.end(ECA.NOWTACCESS, 'no write access');
    } else if (message.oversize) {
      this.end(ECA.TOLARGE, `${message.payloadSize} bytes is ${circuit.overLimit('messageBytes')}`);
    } else if (unconvertible !== undefined) {
      shape.pv.refuse(this, unconvertible);
    } else if (this.notify && circuit.callbacks >= circuit.context.limits.callbacksPerClient) {
      this.end(ECA.ALLOCMEM, circuit.overLimit('callbacksPerClient'));
    }
    return this.ended ? undefined : this.value;
  }

  private track(): void {
    const { channel } = this;
    const { circuit } = channel;
    (channel.puts ??= new Set()).add(this);
    (channel.heldGets ??= new HeldGets(channel)).putBegan(this);
    if (this.notify) {
      circuit.callbacks++;
    } else if (circuit.plainPuts.add(this).size > circuit.context.limits.callbacksPerClient) {
      // The new put may be a stop, so it is not refused. The oldest only loses its `onCancel`.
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

  private end(status: number, refusal: string | undefined): void {
    if (this.ended) return;
    this.ended = true;
    this.refusal = refusal;
    this.untrack();
    if (!this.cancelled) this.answer(status);
    if (refusal === undefined) return;
    this.channel.circuit.context.counters.refusedPuts++;
    if (this.reported) this.report();
  }

  private answer(status: number): void {
    const { channel, request, refusal } = this;
    const { circuit } = channel;
    if (this.notify) {
      const { dataType, count, parameter2: ioid } = request;
      circuit.events.afterEvents(() => {
        if (!channel.cleared) circuit.out.message(CA_PROTO.WRITE_NOTIFY, 0, dataType, count, status, ioid);
      });
    } else if (refusal !== undefined && !channel.cleared && (!this.reported || circuit.takesReplies())) {
      // Nobody waits for a late refusal, so those for a client that does not read are not piled up.
      refuse(channel, request, status, refusal);
    }
  }

  private report(): void {
    const { circuit, shape, name: channelName } = this.channel;
    const { client, previous, value, refusal, trap, reported: late } = this;
    this.reported = true;
    try {
      circuit.context.onWrite?.({ pv: shape.pv, channelName, client, previous, value, refusal, trap, late });
    } catch (error) {
      circuit.fault('report a write', error, channelName);
    }
  }
}
