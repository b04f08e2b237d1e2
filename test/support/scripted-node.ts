// A SEC node that says exactly what a test tells it to, for exchanges that Frappy will not produce.
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { freePort } from './loopback.js';

export const parameter = (datainfo: object, more: object = {}) => ({
  description: 'd',
  datainfo,
  readonly: true,
  ...more,
});
export const setting = (datainfo: object, more: object = {}) =>
  parameter(datainfo, { readonly: false, ...more });
export const command = (datainfo: object = {}) => ({
  description: 'd',
  datainfo: { type: 'command', ...datainfo },
});
export const DOUBLE = { type: 'double' };

export function status(members: object = { DISABLED: 0, IDLE: 100, WARN: 200, BUSY: 300, ERROR: 400 }) {
  return parameter({ type: 'tuple', members: [{ type: 'enum', members }, { type: 'string' }] });
}

export function drivable(more: object = {}) {
  return { value: parameter(DOUBLE), status: status(), target: setting(DOUBLE), stop: command(), ...more };
}

/** A structure report, from each module's accessibles. */
export function describe(modules: Record<string, object>, properties: object = {}) {
  const entries = Object.entries(modules).map(([name, accessibles]) => [
    name,
    { description: name, accessibles },
  ]);
  return {
    equipment_id: 'scripted',
    description: 'A scripted node',
    modules: Object.fromEntries(entries),
    ...properties,
  };
}

/** SECoP has two spellings of a command without an argument. */
export const withoutNull = (line: string) => line.replace(/^(do \S+) null$/, '$1');

type Handler = (request: string, say: (...lines: string[]) => void) => void;

export class ScriptedNode {
  identification = 'ISSE&SINE2020,SECoP,V2019-09-16,v1.0';
  readonly requests: string[] = [];
  /** By specifier. `value` and `target` are 0, and `status` is IDLE, unless given. */
  readonly values = new Map<string, unknown>();
  private handlers: [string | RegExp, Handler][] = [];
  readonly sockets = new Set<net.Socket>();
  private readonly server = net.createServer({ noDelay: true }, (socket) => this.accept(socket));

  private constructor(
    public description,
    readonly port: number,
  ) {}

  static async start(description, values: Record<string, unknown> = {}) {
    const node = new ScriptedNode(description, await freePort());
    for (const [module, { accessibles = {} }] of Object.entries(description.modules ?? {})) {
      for (const [name, value] of [
        ['value', 0],
        ['target', 0],
        ['status', [100, '']],
      ]) {
        if (name in accessibles) node.values.set(`${module}:${name}`, value);
      }
    }
    for (const [specifier, value] of Object.entries(values)) node.values.set(specifier, value);
    await once(node.server.listen(node.port, '127.0.0.1'), 'listening');
    return node;
  }

  get address() {
    return `tcp://127.0.0.1:${this.port}`;
  }

  get writes() {
    return this.requests.filter((line) => /^(change|do) /.test(line)).map(withoutNull);
  }

  /** Takes over the requests that match, or start with, `pattern`. The newest handler wins. */
  on(pattern: string | RegExp, handler: Handler = () => {}) {
    this.handlers.unshift([pattern, handler]);
  }

  /** Answers with fixed lines. */
  answer(pattern: string | RegExp, ...lines: string[]) {
    this.on(pattern, (_, say) => say(...lines));
  }

  off(pattern: string | RegExp) {
    this.handlers = this.handlers.filter(([other]) => String(other) !== String(pattern));
  }

  /** Sends lines to every client. Later reads give what updates and `changed` among them said. */
  say(...lines: string[]) {
    this.sockets.forEach((socket) => this.sayTo(socket, lines));
  }

  update(specifier: string, value: unknown, qualifiers: object = {}) {
    this.values.set(specifier, value);
    this.say(`update ${specifier} ${JSON.stringify([value, qualifiers])}`);
  }

  cut() {
    this.sockets.forEach((socket) => socket.destroy());
  }

  async stop() {
    this.cut();
    await new Promise((resolve) => this.server.close(resolve));
  }

  private sayTo(socket: net.Socket, lines: string[]) {
    for (const line of lines) {
      const [, specifier, report] = /^(?:update|changed) (\S+) (.*)$/.exec(line) ?? [];
      try {
        if (report) this.values.set(specifier, JSON.parse(report)[0]);
      } catch {
        // A test is sending something malformed on purpose.
      }
    }
    socket.write(lines.map((line) => `${line}\n`).join(''));
  }

  private accept(socket: net.Socket) {
    this.sockets.add(socket.on('close', () => this.sockets.delete(socket)).on('error', () => {}));
    const say = (...lines: string[]) => this.sayTo(socket, lines);
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => {
        this.requests.push(line);
        const matches = ([pattern]) =>
          typeof pattern === 'string' ? line.startsWith(pattern) : pattern.test(line);
        const handler = this.handlers.find(matches)?.[1];
        if (handler) handler(line, say);
        else say(...this.usualAnswer(line));
      });
  }

  usualAnswer(line: string): string[] {
    const [action, specifier, ...data] = line.split(' ');
    const report = (key: string) => `${key} ${JSON.stringify([this.values.get(key), {}])}`;
    if (action === '*IDN?') return [this.identification];
    if (action === 'describe') return [`describing . ${JSON.stringify(this.description)}`];
    if (action === 'activate')
      return [...[...this.values.keys()].map((key) => `update ${report(key)}`), 'active'];
    if (action === 'ping') return [`pong ${specifier} [null,{}]`];
    if (action === 'do') return [`done ${specifier} [null,{}]`];
    if (action === 'change') {
      this.values.set(specifier, JSON.parse(data.join(' ')));
      return [`update ${report(specifier)}`, `changed ${report(specifier)}`];
    }
    return [
      this.values.has(specifier)
        ? `reply ${report(specifier)}`
        : `error_read ${specifier} ["ReadFailed","no value",{}]`,
    ];
  }
}
