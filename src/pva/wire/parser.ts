// Splits a byte stream into messages, and joins segments. It copies none that arrived in one piece.
import { CMD, FLAG, HEADER_BYTES, MAGIC, ProtocolError } from '../protocol.js';
import { Reader } from './reader.js';
import { Writer } from './writer.js';

export interface Message {
  readonly command: number;
  readonly control: boolean;
  /** Empty for a control message. */
  readonly payload: Reader;
}

const NOTHING = new Reader(Buffer.alloc(0));
/** Only a put or a call has reason to be larger. */
const SMALL_PAYLOAD_BYTES = 128 * 1024;

export class MessageParser {
  private input = NOTHING;
  private start = 0;
  /** Holds the input while a message spans chunks. Sized by what has arrived, never by what a header claims. */
  private partial: Writer | undefined;
  private segmented: { readonly command: number; readonly joined: Writer } | undefined;
  private readonly message = { command: 0, control: false, payload: NOTHING };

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
    for (;;) {
      const { input, start, message } = this;
      const { view, bytes } = input;
      if (bytes.length - start < HEADER_BYTES) {
        if (start === bytes.length) this.clear();
        return undefined;
      }
      const flags = view.getUint8(start + 2);
      if (bytes[start] !== MAGIC || bytes[start + 1] === 0)
        throw new ProtocolError('the stream is not PV Access');
      message.command = view.getUint8(start + 3);
      message.control = (flags & FLAG.CONTROL) !== 0;
      input.littleEndian = (flags & FLAG.BIG_ENDIAN) === 0;
      const size = message.control ? 0 : view.getUint32(start + 4, input.littleEndian);
      this.checkSize(message.command, size);
      if (start + HEADER_BYTES + size > bytes.length) return undefined;
      input.offset = start + HEADER_BYTES;
      input.end = this.start = input.offset + size;
      input.garbled = false;
      const whole = message.control || (!this.segmented && (flags & (FLAG.FIRST | FLAG.LAST)) === 0);
      const payload = whole ? input : this.join(message.command, flags);
      if (!payload) continue;
      message.payload = payload;
      return message;
    }
  }

  private checkSize(command: number, size: number): void {
    const total = size + (size > 0 && this.segmented ? this.segmented.joined.offset : 0);
    const most = command === CMD.PUT || command === CMD.RPC ? this.maxWriteBytes : SMALL_PAYLOAD_BYTES;
    if (total > most) throw new ProtocolError(`a message of ${total} bytes is over the limit of ${most}`);
  }

  /** Gives the payload with its last segment. */
  private join(command: number, flags: number): Reader | undefined {
    const continues = (flags & FLAG.LAST) !== 0;
    if (continues ? this.segmented?.command !== command : this.segmented)
      throw new ProtocolError('segments are out of order');
    const { joined } = (this.segmented ??= { command, joined: new Writer() });
    joined.raw(this.input.slice(this.input.remaining));
    if (flags & FLAG.FIRST) return undefined;
    this.segmented = undefined;
    const payload = new Reader(joined.contents());
    payload.littleEndian = this.input.littleEndian;
    return payload;
  }

  private clear(): void {
    this.input = this.message.payload = NOTHING;
    this.partial = undefined;
    this.start = 0;
  }
}
