// A SEC node that makes load. It runs in the benchmark's own process, which is otherwise idle.
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';

const MOVE_MS = 3;

/** Seconds on CLOCK_MONOTONIC, which the C client reads too. */
export const now = () => Number(process.hrtime.bigint()) / 1e9;

export class LoadNode {
  /** The specifiers of the doubles. Each starts with its position here as its value. */
  readonly numbers: string[] = [];
  /** When each move's IDLE was sent. */
  readonly idleTimes: number[] = [];
  port = 0;
  private readonly values = new Map<string, unknown>();
  private readonly description: string;
  private readonly sockets = new Set<net.Socket>();
  private readonly active = new Set<net.Socket>();
  private readonly server = net.createServer({ noDelay: true }, (socket) => this.accept(socket));

  private constructor(module, count: number) {
    const modules = {};
    for (let index = 0; index < count; index++) {
      modules[`m${index}`] = module;
      for (const [name, { datainfo }] of Object.entries<{ datainfo }>(module.accessibles)) {
        const specifier = `m${index}:${name}`;
        if (datainfo.type === 'double') this.values.set(specifier, this.numbers.push(specifier) - 1);
        else if (datainfo.type !== 'command') this.values.set(specifier, name === 'status' ? [100, ''] : 0);
      }
    }
    this.description = JSON.stringify({ equipment_id: 'load', description: 'Makes load', modules });
  }

  static async start(module, count: number) {
    const node = new LoadNode(module, count);
    await once(node.server.listen(0, '127.0.0.1'), 'listening');
    node.port = (node.server.address() as net.AddressInfo).port;
    return node;
  }

  stop() {
    this.server.close();
    this.sockets.forEach((socket) => socket.destroy());
  }

  /** Adds 1 to each value, and gives the updates that say so. */
  step(specifiers: string[], t = Date.now() / 1000) {
    for (const specifier of specifiers) this.values.set(specifier, Number(this.values.get(specifier)) + 1);
    return Buffer.from(specifiers.map((specifier) => this.report('update', specifier, t)).join(''));
  }

  send(lines: Buffer | string) {
    this.active.forEach((socket) => socket.write(lines));
  }

  /** Sends `steps` updates of each value, `period` seconds apart. Gives the time of the first. */
  async play(specifiers: string[], steps: number, period: number) {
    // Made beforehand, so that the node takes no processor time from the others.
    const t = Date.now() / 1000;
    const bursts = Array.from({ length: steps }, (_, index) => this.step(specifiers, t + index / 1e4));
    const start = now();
    for (const [index, burst] of bursts.entries()) {
      const early = start + index * period - now();
      if (early > 0) await delay(early * 1000);
      this.send(burst);
    }
    return start;
  }

  private report(action: string, specifier: string, t = Date.now() / 1000) {
    return `${action} ${specifier} [${JSON.stringify(this.values.get(specifier))},{"t":${t.toFixed(6)}}]\n`;
  }

  private accept(socket: net.Socket) {
    this.sockets.add(socket);
    socket.on('close', () => [this.sockets, this.active].forEach((set) => set.delete(socket)));
    createInterface(socket)
      .on('line', (line) => socket.write(this.answer(socket, line)))
      .on('error', () => socket.destroy());
  }

  private answer(socket: net.Socket, line: string) {
    const [action, specifier, data] = line.split(' ');
    switch (action) {
      case '*IDN?':
        return 'ISSE&SINE2020,SECoP,V2019-09-16,v1.0\n';
      case 'describe':
        return `describing . ${this.description}\n`;
      case 'activate':
        this.active.add(socket);
        return `${[...this.values.keys()].map((one) => this.report('update', one)).join('')}active\n`;
      case 'deactivate':
        return 'inactive\n';
      case 'ping':
        return `pong ${specifier} [null,{}]\n`;
      case 'read':
        return this.report('reply', specifier);
      case 'change':
        return this.move(specifier.split(':')[0], Number(data));
      default:
        return `error_${action} ${specifier} ["ProtocolError","not for this node",{}]\n`;
    }
  }

  private move(module: string, target: number) {
    const [value, status] = [`${module}:value`, `${module}:status`];
    this.values.set(`${module}:target`, target).set(status, [300, 'moving']);
    setTimeout(() => {
      this.values.set(value, target).set(status, [100, '']);
      const lines = this.report('update', value) + this.report('update', status);
      this.idleTimes.push(now());
      this.send(lines);
    }, MOVE_MS);
    return this.report('update', status) + this.report('changed', `${module}:target`);
  }
}
