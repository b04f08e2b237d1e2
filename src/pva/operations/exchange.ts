// An operation in which each request has one reply, and only one request is under way at a time.
import { ConversionError } from '../../pv/conversion.js';
import { ClientPut, type Refusal } from '../../pv/server/client-put.js';
import type { Channel } from '../channel.js';
import type { Plan } from '../nt/layout.js';
import { SUBCOMMAND } from '../protocol.js';
import type { Reader } from '../wire/reader.js';
import { Operation } from './operation.js';

/** A request whose reply has not been sent. */
export interface Pending {
  cancel?(): void;
}

export abstract class Exchange extends Operation {
  protected pending: Pending | undefined;

  cancel(): void {
    const { pending } = this;
    this.pending = undefined;
    pending?.cancel?.();
  }

  override interrupt(): void {
    if (this.pending instanceof AnsweredPut) this.pending.interrupt();
  }

  protected sendValue(subcommand: number, plan: Plan): void {
    const { channel } = this;
    try {
      channel.checkReadable();
      const encoded = channel.encode(channel.view.sample(), plan);
      channel.circuit.out.valueReply(this.command, this.ioid, subcommand, encoded);
      this.replied(subcommand);
    } catch (error) {
      this.sendStatus(subcommand, channel.circuit.reasonFor(error, 'read a PV', channel.name));
    }
  }

  protected sendStatus(subcommand: number, failure?: string): void {
    this.channel.circuit.out.reply(this.command, this.ioid, subcommand, failure);
    this.replied(subcommand);
  }

  protected replied(subcommand: number): void {
    this.pending = undefined;
    if (subcommand & SUBCOMMAND.DESTROY) this.release();
  }

  protected checkSound({ flaw }: Reader): void {
    if (flaw === 'garbled') throw new ConversionError('the text is not UTF-8');
    if (flaw) throw new ConversionError(`the message is ${this.channel.circuit.overLimit('messageBytes')}`);
  }

  /** A write whose ending is sent by `send`, after the updates that it has caused. */
  protected newWrite(notify: boolean, send: (failure: string | undefined) => void): ClientPut {
    const write = new AnsweredPut(this.channel, notify, (failure) => {
      // From here on there is nothing to cancel at the PV.
      const ended = (this.pending = {});
      this.channel.circuit.afterUpdates(() => {
        if (this.pending === ended) send(failure);
      });
    });
    return (this.pending = write);
  }
}

class AnsweredPut extends ClientPut<Channel> {
  constructor(
    channel: Channel,
    notify: boolean,
    private readonly onEnd: (failure: string | undefined) => void,
  ) {
    super(channel, notify);
  }

  interrupt(): void {
    this.cancel();
    this.onEnd('the server closed the channel before the write had ended; the equipment may go on');
  }

  protected answer(refusal: Refusal | undefined): void {
    // Clients take an error with no text for a success.
    this.onEnd(refusal && (refusal.reason || 'the write failed'));
  }
}
