// Outgoing messages, built in place one after another.
import { CA_PROTO, EXTENDED, EXTENDED_HEADER_BYTES, HEADER_BYTES, padded, type Header } from './protocol.js';
import type { Transport } from '../pv/network/connection.js';
import { cutText } from '../pv/text.js';

const FIRST_BYTES = 1024;
/** A buffer that grew beyond this for one large array is not kept. */
const KEPT_BYTES = 256 * 1024;
const ERROR_TEXT_BYTES = 480;

/** Everything beyond `length` is zero, so padding needs no writing and never leaks memory. */
export class SendBuffer {
  bytes = Buffer.alloc(FIRST_BYTES);
  view = new DataView(this.bytes.buffer, this.bytes.byteOffset, FIRST_BYTES);
  length = 0;

  /** Appends a message with a payload of zeros, and gives the payload's offset. */
  message(
    command: number,
    payloadSize: number,
    dataType: number,
    count: number,
    parameter1: number,
    parameter2: number,
  ): number {
    const size = padded(payloadSize);
    const start = this.length;
    if (start + EXTENDED_HEADER_BYTES + size > this.bytes.length) this.grow(EXTENDED_HEADER_BYTES + size);
    const offset = this.header(start, command, size, dataType, count, parameter1, parameter2);
    this.length = offset + size;
    return offset;
  }

  /** CA_PROTO_ERROR, which quotes the request's header so that the client can tell what failed. */
  error(request: Header, cid: number, status: number, reason: string): void {
    const { command, payloadSize, dataType, count, parameter1, parameter2 } = request;
    const text = cutText(reason, ERROR_TEXT_BYTES);
    const size = headerBytes(payloadSize, count) + Buffer.byteLength(text) + 1;
    const offset = this.message(CA_PROTO.ERROR, size, 0, 0, cid, status);
    this.bytes.write(
      text,
      this.header(offset, command, payloadSize, dataType, count, parameter1, parameter2),
    );
  }

  contents(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** Empties the buffer. False if the transport has had to keep the contents. */
  writeTo(transport: Pick<Transport, 'write'>): boolean {
    const sent = transport.write(this.contents());
    if (sent && this.bytes.length <= KEPT_BYTES) this.bytes.fill(0, 0, this.length);
    else this.use(Buffer.alloc(FIRST_BYTES));
    this.length = 0;
    return sent;
  }

  private header(
    start: number,
    command: number,
    payloadSize: number,
    dataType: number,
    count: number,
    parameter1: number,
    parameter2: number,
  ): number {
    const { view } = this;
    const size = headerBytes(payloadSize, count);
    view.setUint16(start, command);
    view.setUint16(start + 4, dataType);
    view.setUint32(start + 8, parameter1);
    view.setUint32(start + 12, parameter2);
    if (size === HEADER_BYTES) {
      view.setUint16(start + 2, payloadSize);
      view.setUint16(start + 6, count);
    } else {
      view.setUint16(start + 2, EXTENDED);
      view.setUint32(start + 16, payloadSize);
      view.setUint32(start + 20, count);
    }
    return start + size;
  }

  private grow(extra: number): void {
    const larger = Buffer.alloc(Math.max(2 * this.bytes.length, this.length + extra));
    this.bytes.copy(larger, 0, 0, this.length);
    this.use(larger);
  }

  private use(bytes: Buffer<ArrayBuffer>): void {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
}

export function headerBytes(payloadSize: number, count: number): number {
  return payloadSize < EXTENDED && count < EXTENDED ? HEADER_BYTES : EXTENDED_HEADER_BYTES;
}
