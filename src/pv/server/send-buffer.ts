// Outgoing bytes, built in place one message after another. Each protocol extends it with its own messages.
import type { Transport } from '../network/connection.js';

const FIRST_BYTES = 1024;
/** A value of this size is passed on as it is, and not copied for each client. */
const LARGE_BYTES = 64 * 1024;
/** A buffer that grew beyond this for one large message is not kept. */
const KEPT_BYTES = 256 * 1024;

/** Everything beyond `offset` is zero, so padding needs no writing and never leaks memory. */
export class SendBuffer {
  bytes: Buffer;
  view: DataView;
  offset = 0;
  /** What goes out before `bytes`. */
  private readonly earlier: Buffer[] = [];
  private earlierBytes = 0;

  constructor(room = FIRST_BYTES) {
    this.bytes = zeros(room);
    this.view = viewOf(this.bytes);
  }

  /** How many bytes wait to be sent. */
  get length(): number {
    return this.earlierBytes + this.offset;
  }

  contents(): Buffer {
    return this.bytes.subarray(0, this.offset);
  }

  /** Appends `count` zeros, and gives the offset of the first. It may replace `bytes` and `view`. */
  reserve(count: number): number {
    const { offset } = this;
    if (offset + count > this.bytes.length) {
      const larger = zeros(Math.max(2 * this.bytes.length, offset + count + 512));
      this.bytes.copy(larger, 0, 0, offset);
      this.use(larger);
    }
    this.offset = offset + count;
    return offset;
  }

  raw(bytes: ArrayLike<number>): void {
    const at = this.reserve(bytes.length);
    this.bytes.set(bytes, at);
  }

  /** Like `raw`, for bytes that never change. `contents` may lack them afterwards: use `writeTo`. */
  share(bytes: Uint8Array): void {
    if (bytes.length < LARGE_BYTES) return this.raw(bytes);
    this.earlier.push(
      Buffer.from(this.contents()),
      Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length),
    );
    this.earlierBytes += this.offset + bytes.length;
    this.rewind();
  }

  /** Empties the buffer. False if the transport has had to keep some of it. */
  writeTo(transport: Pick<Transport, 'write'>): boolean {
    let sent = true;
    if (this.earlierBytes > 0)
      for (const bytes of this.earlier.splice(0)) sent = transport.write(bytes) && sent;
    if (this.offset > 0) sent = transport.write(this.contents()) && sent;
    if (sent && this.bytes.length <= KEPT_BYTES) this.rewind();
    else this.use(zeros(FIRST_BYTES));
    this.offset = this.earlierBytes = 0;
    return sent;
  }

  /** Starts again at the beginning of `bytes`. */
  rewind(): void {
    this.bytes.fill(0, 0, this.offset);
    this.offset = 0;
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}

/** Unlike Buffer.alloc, this takes a small buffer from Node's pool. */
function zeros(count: number): Buffer {
  return Buffer.allocUnsafe(count).fill(0);
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
