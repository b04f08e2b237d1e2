// SECoP on the wire: a stream of lines, each `action[ specifier[ data]]`.
import { type Json, excerpt, isObject, numberOr, parseJson, textOr } from './json.js';

export interface Message {
  readonly action: string;
  readonly specifier: string;
  readonly data: Json | undefined;
  /** Why the data could not be read. The action and specifier still say whom that concerns. */
  readonly fault?: string;
}

/** A data report or an error report. `t` is in seconds since the Unix epoch. */
export type Report =
  | { readonly kind: 'data'; readonly value: Json; readonly t: number | undefined }
  | { readonly kind: 'error'; readonly text: string; readonly t: number | undefined };

export function parseMessage(line: string, maxDepth: number, maxValues?: number): Message {
  const first = line.indexOf(' ');
  if (first === -1) return { action: line, specifier: '', data: undefined };
  const action = line.slice(0, first);
  const second = line.indexOf(' ', first + 1);
  if (second === -1) return { action, specifier: line.slice(first + 1), data: undefined };
  const specifier = line.slice(first + 1, second);
  const text = line.slice(second + 1);
  if (text.trim() === '') return { action, specifier, data: undefined };
  try {
    const data = parseJson(text, maxDepth, maxValues);
    return action === 'error' && specifier ? errorReply(specifier, data) : { action, specifier, data };
  } catch (error) {
    return { action, specifier, data: undefined, fault: (error as Error).message };
  }
}

/** secop-rs refuses in the form of SECoP's drafts: `error Class ["the request", "text", {}]`. */
function errorReply(errorClass: string, data: Json): Message {
  const [request, ...rest] = Array.isArray(data) ? data : [];
  const [action = '', specifier = ''] = textOr(request, '').split(' ', 2);
  return { action: `error_${action}`, specifier, data: [errorClass, ...rest] };
}

/** A bare module stands for its `value`, or its `target` in a change; further parts are to be ignored. */
export function inFull(specifier: string, action: string): string {
  const [module = '', name = action === 'change' ? 'target' : 'value'] = specifier.split(':', 2);
  return `${module}:${name}`;
}

/** The line with its line feed. It is ASCII, which is all that the specification lets a peer expect. */
export function formatMessage(action: string, specifier?: string, data?: Json): string {
  if (data === undefined) return specifier === undefined ? `${action}\n` : `${action} ${specifier}\n`;
  const json = JSON.stringify(data).replace(
    /[\u007f-\uffff]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `${action} ${specifier ?? ''} ${json}\n`;
}

export function reportOf({ action, data, fault }: Message): Report {
  if (!Array.isArray(data) || data[0] === undefined) {
    return { kind: 'error', text: `unreadable ${action}: ${fault ?? excerpt(data)}`, t: undefined };
  }
  if (!action.startsWith('error')) return { kind: 'data', value: data[0], t: timeOf(data[1]) };
  const text = [textOr(data[0], 'Error'), textOr(data[1], '')].filter(Boolean).join(': ');
  return { kind: 'error', text, t: timeOf(data[2]) };
}

function timeOf(qualifiers: Json | undefined): number | undefined {
  return isObject(qualifiers) ? numberOr(qualifiers.t, undefined) : undefined;
}

/** Whether a line answers `*IDN?`. Versions differ in the first field, which always holds `ISSE`. */
export function isIdentification(line: string): boolean {
  return /^(SINE2020&)?ISSE[^,]*,\s*SECoP(,|$)/i.test(line);
}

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
