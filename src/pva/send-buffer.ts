// Outgoing messages, one after another. A large value is passed on as it is, and not copied for each client.
import { CMD, NULL } from './protocol.js';
import { Writer } from './wire/writer.js';

/** The request's ID and subcommand. */
const PREFIX_BYTES = 5;

/** Adds the replies to operations. */
export class ReplyWriter extends Writer {
  /** Starts the reply to an operation's request, with its status. Gives what `end` needs. */
  beginReply(command: number, ioid: number, subcommand: number, failure?: string): number {
    const begun = this.begin(command);
    this.u32(ioid);
    this.u8(subcommand);
    this.status(failure);
    return begun;
  }

  reply(command: number, ioid: number, subcommand: number, failure?: string): void {
    this.end(this.beginReply(command, ioid, subcommand, failure));
  }

  valueReply(command: number, ioid: number, subcommand: number, encoded: Uint8Array): void {
    this.prefix(command, ioid, subcommand, 1 + encoded.length);
    this.u8(NULL);
    this.share(encoded);
  }

  update(ioid: number, encoded: Uint8Array, overrun: Buffer | undefined): void {
    this.prefix(CMD.MONITOR, ioid, 0, encoded.length + (overrun?.length ?? 1));
    this.share(encoded);
    if (overrun) this.raw(overrun);
    else this.u8(0);
  }

  private prefix(command: number, ioid: number, subcommand: number, rest: number): void {
    this.header(command, PREFIX_BYTES + rest);
    this.u32(ioid);
    this.u8(subcommand);
  }
}
