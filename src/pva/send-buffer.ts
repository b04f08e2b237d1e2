// Outgoing messages, one after another. A large value is passed on as it is, and not copied for each client.
import type { Transport } from '../pv/network/connection.js';
import type { Output } from '../pv/server/circuit.js';
import { CMD, NULL } from './protocol.js';
import { Writer } from './wire/writer.js';

const FIRST_BYTES = 1024;
const LARGE_BYTES = 64 * 1024;
/** A buffer that grew beyond this for one large message is not kept. */
const KEPT_BYTES = 256 * 1024;
/** The request's ID and subcommand. */
const PREFIX_BYTES = 5;

export class SendBuffer extends Writer implements Output {
  /** These go before what is being written. */
  private readonly earlier: Buffer[] = [];
  private earlierBytes = 0;

  constructor() {
    super(FIRST_BYTES);
  }

  get length(): number {
    return this.earlierBytes + this.offset;
  }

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
    this.pass(encoded);
  }

  update(ioid: number, encoded: Uint8Array, overrun: Buffer | undefined): void {
    this.prefix(CMD.MONITOR, ioid, 0, encoded.length + (overrun?.length ?? 1));
    this.pass(encoded);
    if (overrun) this.raw(overrun);
    else this.u8(0);
  }

  writeTo(transport: Pick<Transport, 'write'>): boolean {
    let sent = true;
    if (this.earlierBytes > 0)
      for (const bytes of this.earlier.splice(0)) sent = transport.write(bytes) && sent;
    if (this.offset > 0) sent = transport.write(this.contents()) && sent;
    if (!sent || this.bytes.length > KEPT_BYTES) this.use(Buffer.allocUnsafe(FIRST_BYTES));
    this.offset = this.earlierBytes = 0;
    return sent;
  }

  private prefix(command: number, ioid: number, subcommand: number, rest: number): void {
    this.header(command, PREFIX_BYTES + rest);
    this.u32(ioid);
    this.u8(subcommand);
  }

  private pass(encoded: Uint8Array): void {
    if (encoded.length < LARGE_BYTES) return this.raw(encoded);
    this.earlier.push(
      Buffer.from(this.contents()),
      Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length),
    );
    this.earlierBytes += this.offset + encoded.length;
    this.offset = 0;
  }
}
