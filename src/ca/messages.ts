// Messages from and to a byte stream.
import { SendBuffer } from '../pv/server/send-buffer.js';
import { cutText } from '../pv/text.js';
import {
  CA_PROTO,
  EXTENDED,
  EXTENDED_HEADER_BYTES,
  type Header,
  HEADER_BYTES,
  type Message,
  padded,
} from './protocol.js';

const EMPTY: Buffer = Buffer.alloc(0);
const EMPTY_VIEW = new DataView(new ArrayBuffer(0));
/** Only a write has reason to be larger. */
const SMALL_PAYLOAD_BYTES = 16 * 1024;

export class MessageParser {
  private view: DataView = EMPTY_VIEW;
  private start = 0;
  private end = 0;
  /** What is still to come of an oversize payload. */
  private discard = 0;
  private readonly message = {
    command: 0,
    payloadSize: 0,
    dataType: 0,
    count: 0,
    parameter1: 0,
    parameter2: 0,
    bytes: EMPTY,
    offset: 0,
    oversize: false,
  };

  constructor(private readonly maxWriteBytes: number) {}

  get buffered(): number {
    return this.end - this.start;
  }

  /** The chunk must stay unchanged until its messages have been taken. */
  feed(chunk: Buffer): void {
    const skipped = Math.min(this.discard, chunk.length);
    this.discard -= skipped;
    if (this.buffered === 0) {
      this.adopt(chunk, skipped, chunk.length);
      return;
    }
    // A chunk from the socket has no room after `end`, so only a buffer made here is written to.
    if (this.end + chunk.length > this.message.bytes.length) {
      // Sized by what has arrived, never by what a header claims.
      const larger = Buffer.allocUnsafe(2 * this.buffered + chunk.length);
      this.adopt(larger, 0, this.message.bytes.copy(larger, 0, this.start, this.end));
    }
    this.end += chunk.copy(this.message.bytes, this.end);
  }

  /** The next whole message, valid until the next call. */
  next(): Message | undefined {
    const { view, start, end, message } = this;
    if (end - start < HEADER_BYTES) {
      if (end === start) this.clear();
      return undefined;
    }
    const command = view.getUint16(start);
    let payloadSize = view.getUint16(start + 2);
    let count = view.getUint16(start + 6);
    let offset = start + HEADER_BYTES;
    if (payloadSize === EXTENDED) {
      offset = start + EXTENDED_HEADER_BYTES;
      if (offset > end) return undefined;
      payloadSize = view.getUint32(start + 16);
      count = view.getUint32(start + 20);
    }
    const isWrite = command === CA_PROTO.WRITE || command === CA_PROTO.WRITE_NOTIFY;
    const oversize = payloadSize > (isWrite ? this.maxWriteBytes : SMALL_PAYLOAD_BYTES);
    const missing = offset + payloadSize - end;
    if (missing > 0) {
      if (!oversize) return undefined;
      this.discard = missing;
    }
    this.start = missing > 0 ? end : offset + payloadSize;
    message.command = command;
    message.payloadSize = payloadSize;
    message.dataType = view.getUint16(start + 4);
    message.count = count;
    message.parameter1 = view.getUint32(start + 8);
    message.parameter2 = view.getUint32(start + 12);
    message.offset = offset;
    message.oversize = oversize;
    return message;
  }

  private adopt(bytes: Buffer, start: number, end: number): void {
    this.message.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.start = start;
    this.end = end;
  }

  private clear(): void {
    this.message.bytes = EMPTY;
    this.view = EMPTY_VIEW;
    this.start = this.end = 0;
  }
}

// Outgoing messages, built in place one after another.

const ERROR_TEXT_BYTES = 480;

export class MessageWriter extends SendBuffer {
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
    const start = this.reserve(headerBytes(size, count) + size);
    return this.header(start, command, size, dataType, count, parameter1, parameter2);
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
}

export function headerBytes(payloadSize: number, count: number): number {
  return payloadSize < EXTENDED && count < EXTENDED ? HEADER_BYTES : EXTENDED_HEADER_BYTES;
}
