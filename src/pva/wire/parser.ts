// Splits a byte stream into messages, and joins segments. It copies none that arrived in one piece.
import { CMD, FLAG, HEADER_BYTES, MAGIC, ProtocolError } from '../protocol.js';
import { Reader } from './reader.js';
import { Writer } from './writer.js';

export interface Message {
  readonly command: number;
  readonly control: boolean;
  /** What a control message has in place of a size. */
  readonly number: number;
  /** Empty for a control message. */
  readonly payload: Reader;
}

const NOTHING = new Reader(Buffer.alloc(0));
/** Only a put or a call has reason to be larger. */
const SMALL_PAYLOAD_BYTES = 128 * 1024;
/** Of an oversize one, only the SID, IOID and subcommand are kept, so that it can be refused. */
const REQUEST_ID_BYTES = 9;
const MOST_DISCARDED_BYTES = 1e9;

export class MessageParser {
  private input = NOTHING;
  private start = 0;
  /** Holds the input while a message spans chunks. Sized by what has arrived, never by what a header claims. */
  private partial: Writer | undefined;
  private segmented: { readonly command: number; readonly joined: Writer; size: number } | undefined;
  /** What is still to come of an oversize payload. */
  private discard = 0;
  private readonly message = { command: 0, control: false, number: 0, payload: NOTHING };

  constructor(private readonly maxWriteBytes: number) {}

  /** The chunk must stay unchanged until its messages have been taken. */
  feed(chunk: Buffer): void {
    const rest = this.input.bytes;
    if (this.start === rest.length) {
      this.partial = undefined;
    } else if (!this.partial || this.start > 0) {
      this.partial = new Writer(rest.length - this.start + chunk.length);
      this.partial.raw(rest.subarray(this.start));
    }
    this.partial?.raw(chunk);
    this.input = new Reader(this.partial?.contents() ?? chunk);
    this.start = 0;
  }

  /** The next whole message, valid until the next call. */
  next(): Message | undefined {
    const { input, message } = this;
    const { view, bytes } = input;
    for (;;) {
      const start = Math.min(this.start + this.discard, bytes.length);
      this.discard -= start - this.start;
      this.start = start;
      if (bytes.length - start < HEADER_BYTES) {
        if (start === bytes.length) this.clear();
        return undefined;
      }
      if (bytes[start] !== MAGIC || bytes[start + 1] === 0)
        throw new ProtocolError('the stream is not PV Access');
      const flags = view.getUint8(start + 2);
      const command = view.getUint8(start + 3);
      const control = (flags & FLAG.CONTROL) !== 0;
      input.littleEndian = (flags & FLAG.BIG_ENDIAN) === 0;
      const number = view.getUint32(start + 4, input.littleEndian);
      const size = control ? 0 : number;
      const before = control ? 0 : (this.segmented?.size ?? 0);
      const oversize = this.isOversize(command, before + size);
      const kept = oversize ? Math.min(size, Math.max(0, REQUEST_ID_BYTES - before)) : size;
      if (start + HEADER_BYTES + kept > bytes.length) return undefined;
      input.offset = start + HEADER_BYTES;
      input.end = this.start = input.offset + kept;
      this.discard = size - kept;
      const whole = control || (!this.segmented && (flags & (FLAG.FIRST | FLAG.LAST)) === 0);
      const payload = whole ? input : this.join(command, flags, size);
      if (!payload) continue;
      payload.flaw = oversize ? 'oversize' : undefined;
      message.command = command;
      message.control = control;
      message.number = number;
      message.payload = payload;
      return message;
    }
  }

  /** Throws for a size that no client has reason to send. */
  private isOversize(command: number, size: number): boolean {
    const isWrite = command === CMD.PUT || command === CMD.RPC;
    if (size > (isWrite ? Math.max(MOST_DISCARDED_BYTES, this.maxWriteBytes) : SMALL_PAYLOAD_BYTES))
      throw new ProtocolError(`a message of ${size} bytes is too large`);
    return isWrite && size > this.maxWriteBytes;
  }

  /** Gives the payload with its last segment. */
  private join(command: number, flags: number, size: number): Reader | undefined {
    const continues = (flags & FLAG.LAST) !== 0;
    if (continues ? this.segmented?.command !== command : this.segmented)
      throw new ProtocolError('segments are out of order');
    const segmented = (this.segmented ??= { command, joined: new Writer(), size: 0 });
    segmented.joined.raw(this.input.slice(this.input.remaining));
    segmented.size += size;
    if (flags & FLAG.FIRST) return undefined;
    this.segmented = undefined;
    const payload = new Reader(segmented.joined.contents());
    payload.littleEndian = this.input.littleEndian;
    return payload;
  }

  private clear(): void {
    this.input = this.message.payload = NOTHING;
    this.partial = undefined;
    this.start = 0;
  }
}
