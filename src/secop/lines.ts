const LF = 0x0a;
const CR = 0x0d;

/** Cuts a byte stream into lines. A line is decoded whole, so a split character survives. */
export class LineSplitter {
  // One growing buffer: a list of chunks would cost far more than its bytes if they came singly.
  private held = Buffer.alloc(0);
  private heldBytes = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly onLine: (line: string) => void,
  ) {}

  /** Throws once a line passes the limit; the stream is then beyond repair. */
  push(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(LF); end !== -1; end = chunk.indexOf(LF, start)) {
      if (this.heldBytes === 0 && chunk.length - start <= this.maxBytes) {
        // None of the remaining lines can be too long, and decoding them together is quicker.
        end = chunk.lastIndexOf(LF);
        this.emit(chunk, start, end);
      } else if (this.heldBytes === 0) {
        this.checkLength(end - start);
        this.emit(chunk, start, end);
      } else {
        this.hold(chunk.subarray(start, end));
        const { held, heldBytes } = this;
        this.held = Buffer.alloc(0);
        this.heldBytes = 0;
        this.emit(held, 0, heldBytes);
      }
      start = end + 1;
    }
    if (start < chunk.length) this.hold(chunk.subarray(start));
  }

  private emit(bytes: Buffer, start: number, end: number): void {
    for (const line of bytes.toString('utf8', start, end).split('\n'))
      this.onLine(line.charCodeAt(line.length - 1) === CR ? line.slice(0, -1) : line);
  }

  private hold(part: Buffer): void {
    const needed = this.heldBytes + part.length;
    this.checkLength(needed);
    if (needed > this.held.length) {
      const larger = Buffer.allocUnsafe(Math.min(this.maxBytes, needed * 2));
      this.held.copy(larger, 0, 0, this.heldBytes);
      this.held = larger;
    }
    this.heldBytes += part.copy(this.held, this.heldBytes);
  }

  private checkLength(bytes: number): void {
    if (bytes > this.maxBytes) {
      throw new RangeError(`a line is longer than ${this.maxBytes} bytes (limits.lineBytes)`);
    }
  }
}
