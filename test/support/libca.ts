// The real libca, in a Python process that lives as long as the test.
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Child, PYTHON } from './child.js';
import { until } from './until.js';

export const TYPES = ['STRING', 'SHORT', 'FLOAT', 'ENUM', 'CHAR', 'LONG', 'DOUBLE'] as const;
export const FORMS = ['plain', 'sts', 'time', 'gr', 'ctrl'] as const;
export const MASK = { VALUE: 1, LOG: 2, ALARM: 4, PROPERTY: 8 };
const SPECIAL_TYPES = { STSACK_STRING: 37, CLASS_NAME: 38 };
const ACKNOWLEDGEMENTS = { PUT_ACKT: 35, PUT_ACKS: 36 };

type Type = (typeof TYPES)[number];
type WrittenType = Type | keyof typeof ACKNOWLEDGEMENTS;
type Element = number | string;
export type Written = Element | readonly Element[] | Uint8Array;

export interface ReadOptions {
  /** The native type by default. An ENUM read as STRING gives its label. */
  type?: Type | keyof typeof SPECIAL_TYPES;
  /** 0, the default, is the current length. */
  count?: number;
  /** 'time' by default; 'ctrl' gives metadata and no stamp. */
  form?: (typeof FORMS)[number];
}

export interface Sample {
  /** ECA_NORMAL, except in a monitor's event that tells of a failure and has no value. */
  eca: string;
  /** One element if the native count is 1, otherwise a list. */
  value: Element | Element[] | undefined;
  status?: number;
  severity?: number;
  /** With STSACK_STRING. */
  ackt?: number;
  acks?: number;
  /** Microseconds since the Unix epoch; 0 for never. */
  stamp?: number;
  /** With the names of src/pv/pv.ts. */
  metadata?: Record<string, Element | string[]>;
}

export interface Info {
  connected: boolean;
  type?: Type;
  count?: number;
  read: boolean;
  write: boolean;
}

export type Entry = { pv: string } & (
  | ({ kind: 'event' } & Sample)
  | { kind: 'callback'; eca: string; value: Written }
  | { kind: 'connection'; connected: boolean }
  | { kind: 'rights'; read: boolean; write: boolean }
  | { kind: 'exception'; eca: string; message: string }
);

export class Monitor {
  readonly events: Sample[] = [];

  constructor(
    readonly pv: string,
    readonly stop: () => Promise<unknown>,
  ) {}

  get last() {
    return this.events.at(-1)!;
  }

  get values() {
    return this.events.map((event) => event.value);
  }

  /** Waits until the latest event has this scalar value, or passes this test. */
  until(wanted: Element | ((event: Sample) => unknown), seconds?: number) {
    const matches = typeof wanted === 'function' ? wanted : (event) => event.value === wanted;
    return until(`${this.pv} to be ${wanted}`, () => matches(this.last) && this.last, seconds).catch(
      (error) => {
        throw new Error(`${error.message}; it is ${JSON.stringify(this.last)}`);
      },
    );
  }
}

/**
 * Every call first waits for its channel to be connected. Calls on connected channels reach libca
 * in the order that they were made, awaited or not.
 */
export class Libca {
  /** Everything that libca delivered unasked, and put callbacks, in its order. */
  readonly journal: Entry[] = [];
  private readonly child: Child;
  private readonly channels = new Map<string, Info>();
  private readonly handlers = new Map<number, { result(report): void; reject(error: Error): void }>();
  private readonly connecting = new Map<string, Set<() => void>>();
  private lastId = 0;
  private stopping = false;

  private constructor(env: object) {
    // Without a PATH, libca cannot start a caRepeater that would outlive the test.
    const script = fileURLToPath(new URL('libca.py', import.meta.url));
    this.child = new Child(PYTHON, [script], { env: { ...env, PATH: '' } });
    createInterface({ input: this.child.process.stdout }).on('line', (line) => {
      if (line.startsWith('{')) this.receive(JSON.parse(line, (_, v) => (v?.number ? Number(v.number) : v)));
    });
    this.child.exited.then(() => {
      // A callback that a test leaves held on purpose must not become an unhandled rejection.
      if (this.stopping) return;
      this.handlers.forEach(({ reject }) => reject(new Error(`libca died:\n${this.child.stderr}`)));
    });
  }

  /** `env` comes from loopback.ts. */
  static async start(env: Record<string, string>) {
    if (env.EPICS_CA_AUTO_ADDR_LIST !== 'NO' || !env.EPICS_CA_REPEATER_PORT) {
      throw new Error('Libca needs an environment from loopback.ts');
    }
    const ca = new Libca(env);
    await ca.child.waitFor(/"ready"/);
    return ca;
  }

  /** Such as refused plain puts, with the server's reason in `message`. */
  get exceptions() {
    return this.journal.filter((entry) => entry.kind === 'exception');
  }

  /** Waits for the connection, and throws if it does not come. */
  async info(pv: string, seconds?: number): Promise<Info> {
    return this.whenConnected(pv, (info) => ({ ...info }), seconds);
  }

  /** Searches for the PV from now on, and tells at once whether it is connected. */
  connected(pv: string) {
    return this.channel(pv).connected;
  }

  /** Throws an error with the ECA status if the read fails. */
  get(pv: string, options: ReadOptions = {}): Promise<Sample> {
    return this.whenConnected(pv, async (info) => {
      const report = await this.request({ op: 'get', pv, callback: true, ...readRequest(info, options) });
      if (report.eca !== 'ECA_NORMAL') throw new Error(`${report.eca} from get of ${pv}`);
      return sample(report, info, options);
    });
  }

  async value(pv: string, options: ReadOptions = {}) {
    return (await this.get(pv, options)).value;
  }

  /** The text in a CHAR array, such as `PV.VAL$`; for any other PV, its value as DBR_STRING. */
  async text(pv: string) {
    const { type, count } = await this.info(pv);
    if (type !== 'CHAR' || count === 1) return String(await this.value(pv, { type: 'STRING' }));
    const bytes = Buffer.from((await this.value(pv)) as number[]);
    return bytes.toString().split('\0')[0];
  }

  /**
   * Resolves once sent, with libca's own verdict: ECA_NORMAL, or for example ECA_NOWTACCESS. Numbers
   * go as DOUBLE, and text as STRING or, to a CHAR array, as bytes with a closing zero.
   */
  put(pv: string, value: Written, options: { type?: WrittenType } = {}): Promise<string> {
    return this.write(pv, value, options.type, false);
  }

  /** Resolves with the callback's status, such as ECA_NORMAL, ECA_PUTFAIL or ECA_DISCONN. */
  putCallback(pv: string, value: Written, options: { type?: WrittenType } = {}): Promise<string> {
    return this.write(pv, value, options.type, true);
  }

  /** Resolves after the first event. The mask is VALUE and ALARM by default. */
  monitor(pv: string, options: ReadOptions & { mask?: number } = {}): Promise<Monitor> {
    return this.whenConnected(pv, async (info) => {
      const subscription = this.lastId + 1;
      const monitor = new Monitor(pv, () => this.request({ op: 'unsubscribe', subscription }));
      const mask = options.mask ?? MASK.VALUE | MASK.ALARM;
      await this.request(
        { op: 'subscribe', pv, mask, callback: true, ...readRequest(info, options) },
        (report) => {
          monitor.events.push(sample(report, info, options));
          this.journal.push({ kind: 'event', pv, ...monitor.last });
        },
      );
      return monitor;
    });
  }

  /** Clears the channel, with its monitors and callbacks. The next use searches afresh, and at once. */
  async clear(pv: string) {
    if (this.channels.delete(pv)) await this.request({ op: 'clear', pv });
  }

  /** Kills the client, so the server sees its circuit close. */
  async stop() {
    this.stopping = true;
    await this.child.stop();
  }

  private write(pv: string, value: Written, type: WrittenType | undefined, notify: boolean) {
    return this.whenConnected(pv, async (info) => {
      const request = { op: 'put', pv, notify, callback: notify, ...writeRequest(info, value, type) };
      const report = await this.request(request, ({ eca }) => {
        if (notify) this.journal.push({ kind: 'callback', pv, eca, value });
      });
      return report.eca;
    });
  }

  private channel(pv: string) {
    if (!this.channels.has(pv)) {
      this.channels.set(pv, { connected: false, read: false, write: false });
      // If libca has died, the wait for the connection says so.
      this.request({ op: 'connect', pv }).catch(() => {});
    }
    return this.channels.get(pv)!;
  }

  private async whenConnected<T>(pv: string, action: (info: Info) => T | Promise<T>, seconds = 30) {
    const info = this.channel(pv);
    if (info.connected) return action(info);
    return new Promise<T>((resolve, reject) => {
      const waiting = this.connecting.get(pv) ?? new Set();
      const proceed = () => {
        clearTimeout(timer);
        resolve(action(this.channel(pv)));
      };
      const timer = setTimeout(() => {
        waiting.delete(proceed);
        if (!this.stopping) reject(new Error(`${pv} did not connect in ${seconds} s\n${this.child.stderr}`));
      }, seconds * 1000).unref();
      this.connecting.set(pv, waiting.add(proceed));
    });
  }

  /** Resolves with the first result. `each` sees every result, in step with the journal. */
  private request(request: { op: string; [key: string]: unknown }, each?: (report) => void) {
    const id = ++this.lastId;
    this.child.process.stdin.write(`${JSON.stringify({ id, callback: false, ...request })}\n`);
    return new Promise<{ eca: string }>((resolve, reject) => {
      if (!this.child.alive && !this.stopping) reject(new Error(`libca died:\n${this.child.stderr}`));
      const result = (report) => {
        if (request.op !== 'subscribe') this.handlers.delete(id);
        each?.(report);
        resolve(report);
      };
      this.handlers.set(id, { result, reject });
    });
  }

  private receive(report) {
    const { kind, pv, ...state } = report;
    if (kind === 'result') this.handlers.get(report.id)?.result(report);
    else if (kind === 'mistake') this.handlers.get(report.id)?.reject(new Error(report.message));
    else if (kind === 'exception') this.journal.push(report);
    else if (this.channels.has(pv)) {
      Object.assign(this.channel(pv), state);
      this.journal.push(kind === 'rights' ? report : { kind, pv, connected: state.connected });
      if (!state.connected) return;
      this.connecting.get(pv)?.forEach((proceed) => proceed());
      this.connecting.delete(pv);
    }
  }
}

function readRequest(info: Info, { type = info.type, count = 0, form = 'time' }: ReadOptions) {
  return { type: SPECIAL_TYPES[type!] ?? FORMS.indexOf(form) * 7 + TYPES.indexOf(type as Type), count };
}

function writeRequest(info: Info, value: Written, chosen: WrittenType | undefined) {
  const asBytes = typeof value === 'string' && !chosen && info.type === 'CHAR' && info.count! > 1;
  const list = asBytes ? Buffer.from(`${value}\0`) : typeof value === 'object' ? value : [value];
  const type =
    chosen ?? (list instanceof Uint8Array ? 'CHAR' : typeof list[0] === 'string' ? 'STRING' : 'DOUBLE');
  // As text, because JSON has no NaN.
  return {
    type: ACKNOWLEDGEMENTS[type] ?? TYPES.indexOf(type as Type),
    elements: Array.from<Element, string>(list, String),
  };
}

function sample(report, info: Info, options: ReadOptions): Sample {
  const { eca, elements, status, severity, stamp, metadata, ackt, acks } = report;
  const scalar = info.count === 1 || options.type === 'CLASS_NAME';
  return {
    eca,
    value: scalar ? elements?.[0] : elements,
    status,
    severity,
    stamp,
    metadata,
    ...(acks !== undefined && { ackt, acks }),
  };
}
