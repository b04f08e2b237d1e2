// Outgoing messages, built in place one after another.
import { CA_PROTO, EXTENDED, EXTENDED_HEADER_BYTES, HEADER_BYTES, padded, type Header } from './protocol.js';
import { SendBuffer } from '../pv/server/send-buffer.js';
import { cutText } from '../pv/text.js';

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
