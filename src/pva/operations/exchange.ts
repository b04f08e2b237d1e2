// An operation in which each request has one reply, and only one request is under way at a time.
import { ConversionError } from '../../pv/conversion.js';
import type { Value } from '../../pv/pv.js';
import { ClientPut, type Refusal } from '../../pv/server/client-put.js';
import type { Channel } from '../channel.js';
import type { Plan } from '../nt/layout.js';
import { SUBCOMMAND } from '../protocol.js';
import type { WriteRequest } from '../repeats.js';
import type { Reader } from '../wire/reader.js';
import { Operation } from './operation.js';

/** A request whose reply has not been sent. */
export interface Pending {
  cancel?(): void;
}

/** pvAccessCPP, and so pvaPy, numbers its requests from here. It never repeats a write. */
const FIRST_IOID_OF_PVACCESS_CPP = 0x80706050;

export abstract class Exchange extends Operation {
  protected pending: Pending | undefined;
  private hasWritten = false;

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
  protected newWrite(notify: boolean, send: (failure: string | undefined) => void): AnsweredPut {
    const write = new AnsweredPut(this.channel, notify, (failure) => {
      // From here on there is nothing to cancel at the PV.
      const ended = (this.pending = {});
      this.channel.circuit.afterUpdates(() => {
        if (this.pending !== ended) return;
        send(failure);
        this.channel.circuit.writes.answered(this.ioid);
      });
    });
    return (this.pending = write);
  }

  /** Calls `send`, unless the write repeats an earlier one. */
  protected deliver(
    subcommand: number,
    put: ClientPut,
    value: Value,
    send: WriteRequest['send'],
    returned: WriteRequest['returned'] = () => undefined,
  ): void {
    const { channel, ioid, command, hasWritten } = this;
    const { writes, context } = channel.circuit;
    this.hasWritten = true;
    if (hasWritten) writes.forget(ioid);
    // pvxs makes a new request for each write, and destroys it with a message of its own.
    const mayRepeat = !hasWritten && !(subcommand & SUBCOMMAND.DESTROY) && ioid < FIRST_IOID_OF_PVACCESS_CPP;
    const subject = mayRepeat ? context.subjectOf?.(channel.shape.source) : undefined;
    if (subject) writes.write({ channel, ioid, command, value, put, send, returned }, subject);
    else send(put, returned);
  }
}

export class AnsweredPut extends ClientPut<Channel> {
  private answered = false;
  private patience: NodeJS.Timeout | undefined;

  constructor(
    channel: Channel,
    notify: boolean,
    private readonly onEnd: (failure: string | undefined) => void,
  ) {
    super(channel, notify);
  }

  /** Reports success if the write has not ended by then. It goes on, and a later failure is still logged. */
  answerWithin(seconds: number): void {
    if (!this.answered) this.patience = setTimeout(() => this.answerOnce(undefined), seconds * 1000);
  }

  override cancel(): void {
    clearTimeout(this.patience);
    super.cancel();
  }

  interrupt(): void {
    this.cancel();
    this.answerOnce('the server closed the channel before the write had ended; the equipment may go on');
  }

  protected answer(refusal: Refusal | undefined): void {
    // Clients take an error with no text for a success.
    this.answerOnce(refusal && (refusal.reason || 'the write failed'));
  }

  private answerOnce(failure: string | undefined): void {
    if (this.answered) return;
    this.answered = true;
    clearTimeout(this.patience);
    this.onEnd(failure);
  }
}
