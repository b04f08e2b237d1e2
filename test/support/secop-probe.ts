// Another SECoP client, talking straight to a node. It shares no code with the product's client.
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { until } from './until.js';

const MAX_MESSAGES = 200_000;

export class ProbeMessage {
  readonly action: string;
  readonly specifier: string;
  readonly data;
  /** Arrival, by `performance.now()`. */
  readonly at = performance.now();

  constructor(readonly line: string) {
    const [action, specifier = '', ...rest] = line.split(' ');
    this.action = action;
    this.specifier = specifier;
    this.data = rest.length > 0 ? JSON.parse(rest.join(' ')) : undefined;
  }

  /** The value of a data report, or the class of an error report. */
  get value() {
    return this.data?.[0];
  }

  get isUpdate() {
    return this.action === 'update' || this.action === 'error_update';
  }
}

export class SecopProbe {
  /** Updates and replies in order of arrival, since the last `clear`. */
  messages: ProbeMessage[] = [];
  closed = false;
  private readonly newest = new Map<string, ProbeMessage>();
  private readonly waiting: { resolve(reply: ProbeMessage): void; reject(error: Error): void }[] = [];

  private constructor(private readonly socket: net.Socket) {
    const lines = createInterface({ input: socket });
    lines.on('line', (line) => this.receive(new ProbeMessage(line)));
    // A reset is followed by 'close', which fails what is waiting.
    lines.on('error', () => {});
    socket.on('error', () => {});
    socket.on('close', () => {
      this.closed = true;
      this.waiting.splice(0).forEach(({ reject }) => reject(new Error('The node closed the connection')));
    });
  }

  /** Activates updates unless told not to. The initial ones are left out of `messages`. */
  static async connect(port: number, { activate = true } = {}) {
    const socket = net.connect({ host: '127.0.0.1', port, noDelay: true });
    await once(socket, 'connect');
    const probe = new SecopProbe(socket);
    if (activate) await probe.request('activate');
    probe.clear();
    return probe;
  }

  get updates() {
    return this.messages.filter((message) => message.isUpdate);
  }

  /** Resolves with the reply, an error reply too. Replies must come in order, as Frappy's do. */
  request(line: string) {
    return new Promise<ProbeMessage>((resolve, reject) => {
      if (this.closed) throw new Error('The node closed the connection');
      this.waiting.push({ resolve, reject });
      this.socket.write(`${line}\n`);
    });
  }

  read(specifier: string) {
    return this.succeed(`read ${specifier}`);
  }

  change(specifier: string, value: unknown) {
    return this.succeed(`change ${specifier} ${JSON.stringify(value)}`);
  }

  do(specifier: string, argument?: unknown) {
    return this.succeed(`do ${specifier}${argument === undefined ? '' : ` ${JSON.stringify(argument)}`}`);
  }

  /** The value in the newest update. */
  latest(specifier: string) {
    return this.newest.get(specifier)?.value;
  }

  /** The status codes that `module` has gone through since the last `clear`, without repeats. */
  statusCodes(module: string): number[] {
    return this.updates
      .filter(({ specifier }) => specifier === `${module}:status`)
      .map(({ value }) => value[0])
      .filter((code, index, codes) => code !== codes[index - 1]);
  }

  /** Waits until `module` has been busy since the last `clear` and is no longer. Gives its status. */
  async moved(module: string) {
    const busy = (code) => code >= 300 && code < 400;
    await until(`${module} to move and rest`, () => {
      const codes = this.statusCodes(module);
      return codes.some(busy) && !busy(codes.at(-1));
    });
    return this.latest(`${module}:status`);
  }

  clear() {
    this.messages = [];
  }

  close() {
    this.socket.destroy();
  }

  private async succeed(line: string) {
    const reply = await this.request(line);
    if (reply.action.startsWith('error_')) throw new Error(reply.line);
    return reply.value;
  }

  private receive(message: ProbeMessage) {
    if (this.messages.push(message) > MAX_MESSAGES) this.messages.splice(0, MAX_MESSAGES / 2);
    if (message.isUpdate) this.newest.set(message.specifier, message);
    else this.waiting.shift()?.resolve(message);
  }
}
