// Sends each put to a site's log server, in the two formats of the EPICS module caPutLog.
// A put only adds a line to a bounded queue. A loop of its own connects and sends.
import { once } from 'node:events';
import { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Mapping } from '../../config/schema.js';
import type { WriteReport } from '../../pv/access/policy.js';
import type { NativeType, Value } from '../../pv/pv.js';
import { cutText } from '../../pv/text.js';
import { behindWrite } from '../../records/values/view.js';

export type PutLogSettings = NonNullable<Mapping['putLog']>;

const MOST_QUEUED_CHARACTERS = 2 ** 20;
const RETRY_MILLISECONDS = 1000;
/** Long enough for the reset to come back from a server that is no longer there. */
const CONFIRM_MILLISECONDS = 100;
const IDLE_CHECK_MILLISECONDS = 10_000;
const LAST_LINES_MILLISECONDS = 500;

export class PutLog {
  connected = false;
  /** Puts that found the queue full. */
  dropped = 0;
  private readonly lines: string[] = [];
  private queuedCharacters = 0;
  /** Dropped since the queue was last empty. */
  private droppedLately = 0;
  private socket = new Socket();
  private wake: (() => void) | undefined;
  private closed = false;

  constructor(
    readonly settings: PutLogSettings,
    private readonly log: Logger,
  ) {
    void this.keepSending();
  }

  add(write: WriteReport): void {
    const report = behindWrite(write);
    // Neither format can say that a put was refused, so such a line would tell of a write that never was.
    if (report.refusal !== undefined || report.value === undefined) return;
    // A PV Access client's library sent this put again, and it has its line already.
    if (report.repeat) return;
    if (this.queuedCharacters >= MOST_QUEUED_CHARACTERS) {
      this.dropped++;
      if (this.droppedLately++ === 0) this.log.warn('The put log is full, so new puts are left out of it');
      return;
    }
    const format = this.settings.format === 'json' ? jsonLine : textLine;
    // A view's values are now in the unit of the PV behind it, so the line must name that PV.
    const channelName = report.pv === write.pv ? write.channelName : report.pv.name;
    const line = `${format({ ...report, channelName, value: report.value }, new Date())}\n`;
    this.lines.push(line);
    this.queuedCharacters += line.length;
    this.wake?.();
  }

  /** Gives a connected server a moment to take the last lines. */
  async close(): Promise<void> {
    const deadline = performance.now() + LAST_LINES_MILLISECONDS;
    while (this.connected && this.lines.length > 0 && performance.now() < deadline) await delay(10);
    this.closed = true;
    this.socket.destroy(new Error('closed'));
    const lost = this.lines.length + this.droppedLately;
    if (lost > 0) this.log.warn({ puts: lost }, 'Some puts did not reach the put log');
  }

  private async keepSending(): Promise<void> {
    let lastCause: string | undefined;
    const { host, port } = this.settings.to;
    const server = `${host}:${port}`;
    while (!this.closed) {
      // iocLogServer shuts down its own direction at once, which must not end ours.
      const socket = (this.socket = new Socket({ allowHalfOpen: true }));
      socket.on('error', () => this.wake?.());
      try {
        await once(socket.connect({ host, port }), 'connect');
        socket.setKeepAlive(true, IDLE_CHECK_MILLISECONDS);
        this.connected = true;
        lastCause = undefined;
        this.log.info({ server }, 'Put log connected');
        await this.sendLines(socket.resume());
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        const cause = code ?? message;
        if (cause !== lastCause && message !== 'closed')
          this.log.warn({ server, cause }, 'Put log not connected');
        lastCause = cause;
      }
      this.connected = false;
      socket.destroy();
      await delay(RETRY_MILLISECONDS, undefined, { ref: false });
    }
  }

  /** Runs until the connection fails. */
  private async sendLines(socket: Socket): Promise<never> {
    for (;;) {
      if (this.lines.length === 0) await this.nextPut();
      // The put's own reply goes first.
      await delay(1);
      const count = this.lines.length;
      const text = this.lines.join('');
      await write(socket, text);
      // The protocol has no receipts, and the first write to a server that has restarted succeeds.
      // Only a later write fails, so the lines stay queued until an empty one has gone through.
      await delay(CONFIRM_MILLISECONDS);
      await write(socket, '');
      this.lines.splice(0, count);
      this.queuedCharacters -= text.length;
      if (this.lines.length === 0 && this.droppedLately > 0) {
        this.log.warn({ puts: this.droppedLately }, 'Some puts did not reach the put log');
        this.droppedLately = 0;
      }
    }
  }

  /** Also resolves after a while with no put, since only a write shows that the server has gone. */
  private nextPut(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, IDLE_CHECK_MILLISECONDS).unref();
      this.wake = () => {
        this.wake = undefined;
        clearTimeout(timer);
        resolve();
      };
    });
  }
}

function write(socket: Socket, text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    socket.write(text, (error) => (error ? reject(socket.errored ?? error) : resolve()));
  });
}

type LoggedPut = Pick<WriteReport, 'channelName' | 'client' | 'previous'> & {
  readonly pv: { readonly type: NativeType };
  readonly value: Value;
};

// The sizes of caPutLog's buffers, without the closing zero and the line feed.
const LINE_BYTES = 254;
const USER_BYTES = 31;
const VALUE_BYTES = 400;
// Shorter than caPutLog allows, so that no name can push the values out of the line.
const HOST_BYTES = 63;
const PV_BYTES = 100;

const ELEMENT_BYTES: Readonly<Record<NativeType, number>> = {
  STRING: 40,
  SHORT: 2,
  FLOAT: 4,
  ENUM: 2,
  CHAR: 1,
  LONG: 4,
  DOUBLE: 8,
};
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

const twoDigits = (number: number): string => String(number).padStart(2, '0');
const clockTime = (date: Date): string =>
  [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(':');
const isReal = (type: NativeType): boolean => type === 'DOUBLE' || type === 'FLOAT';

/** `21-Dec-26 04:30:00 host user PV new=12 old=10`, as in caPutLogTask.c. An array gives its first element. */
export function textLine({ pv, channelName, client, previous, value }: LoggedPut, date: Date): string {
  const day = `${twoDigits(date.getDate())}-${MONTHS[date.getMonth()] ?? ''}-${twoDigits(date.getFullYear() % 100)}`;
  const names = [word(client.host, HOST_BYTES), word(client.user, USER_BYTES), word(channelName, PV_BYTES)];
  const head = `${day} ${clockTime(date)} ${names.join(' ')}`;
  const roomForText = Math.floor((LINE_BYTES - `${head} new="" old=""`.length) / 2);
  const show = (whole: Value): string => {
    const first = whole instanceof Uint8Array ? textIn(whole) : typeof whole === 'object' ? whole[0] : whole;
    if (typeof first === 'number') return isReal(pv.type) ? formatG(first) : String(first);
    if (first === undefined && pv.type !== 'STRING') return '0';
    return `"${escaped(first ?? '', roomForText)}"`;
  };
  return `${head} new=${show(value)} old=${show(previous)}`;
}

/** As in caPutJsonLogTask.cpp. */
export function jsonLine({ pv, channelName, client, previous, value }: LoggedPut, date: Date): string {
  const head = JSON.stringify({
    date: [date.getFullYear(), date.getMonth() + 1, date.getDate()].map(twoDigits).join('-'),
    time: `${clockTime(date)}.${String(date.getMilliseconds()).padStart(3, '0')}`,
    host: cutText(client.host, HOST_BYTES),
    user: cutText(client.user, USER_BYTES),
    pv: cutText(channelName, PV_BYTES),
  });
  const element = (one: number | string): string => {
    if (typeof one === 'string') return JSON.stringify(cutText(one, VALUE_BYTES));
    if (Number.isNaN(one)) return '"Nan"';
    if (!Number.isFinite(one)) return `"${one}"`;
    // caPutLog marks a whole number as a real with ".0".
    return isReal(pv.type) ? String(one).replace(/^-?\d+$/, '$&.0') : String(one);
  };
  const member = (key: string, whole: Value): string => {
    if (typeof whole !== 'object') return `"${key}":${element(whole)}`;
    const start =
      whole instanceof Uint8Array ? [textIn(whole)] : whole.slice(0, VALUE_BYTES / ELEMENT_BYTES[pv.type]);
    return `"${key}":[${start.map(element).join(',')}],"${key}-size":${whole.length}`;
  };
  return `${head.slice(0, -1)},${member('new', value)},${member('old', previous)}}`;
}

/** The start of a CHAR array, up to its first zero. */
function textIn(bytes: Uint8Array): string {
  return Buffer.from(bytes.subarray(0, VALUE_BYTES)).toString().split('\0')[0] ?? '';
}

/** A name as one word, so that a client cannot shift the columns or add a line. */
function word(name: string, mostBytes: number): string {
  return escaped(name.slice(0, mostBytes).replaceAll(' ', '_'), mostBytes) || '-';
}

const ESCAPES: Readonly<Record<string, string>> = {
  '\x07': '\\a',
  '\b': '\\b',
  '\f': '\\f',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
  '\v': '\\v',
  '\\': '\\\\',
  "'": "\\'",
  '"': '\\"',
};

/** As base's epicsStrnEscapedFromRaw, but never cut in the middle of an escape. */
function escaped(text: string, mostBytes: number): string {
  let result = '';
  for (const byte of Buffer.from(text.slice(0, mostBytes))) {
    const character = String.fromCharCode(byte);
    const printable = byte >= 0x20 && byte < 0x7f;
    const next = ESCAPES[character] ?? (printable ? character : `\\x${byte.toString(16).padStart(2, '0')}`);
    if (result.length + next.length > mostBytes) break;
    result += next;
  }
  return result;
}

/** C's `%g`: six significant digits. */
function formatG(value: number): string {
  if (Number.isNaN(value)) return 'nan';
  if (!Number.isFinite(value)) return value > 0 ? 'inf' : '-inf';
  const rounded = Number(value.toPrecision(6));
  const size = Math.abs(rounded);
  if (size === 0 || (size >= 1e-4 && size < 1e6)) return String(rounded);
  return rounded.toExponential().replace(/(e[+-])(\d)$/, '$10$2');
}
