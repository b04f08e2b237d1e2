// A SEC node that keeps its true state, and notes when each write left the bridge, and when it took effect.
import { DOUBLE, command, describe, drivable, setting } from '../../support/scripted-node.js';
import type { Socket, World } from './virtual.js';

export const NODE_PORT = 10767;
export const MEMBERS = ['p', 'i', 'limit'];
const PID = setting({ type: 'struct', members: Object.fromEntries(MEMBERS.map((name) => [name, DOUBLE])) });
const MODULES = {
  a: drivable({ ramp: setting(DOUBLE), pid: PID, _step: command({ argument: DOUBLE }) }),
  b: drivable({ ramp: setting(DOUBLE), go: command() }),
};
const DESCRIBING = `describing . ${JSON.stringify(describe(MODULES))}`;
const [IDLE, BUSY] = [100, 300];

/** A `change` or `do`. The numbers are moments, and are absent for what never happened. */
export interface Line {
  readonly module: string;
  readonly name: string;
  readonly data: unknown;
  readonly link: Link;
  readonly left: number;
  received?: number;
  effect?: number;
  refused?: boolean;
  /** When its reply reached the bridge. */
  answered?: number;
}

/** One connection, from when the bridge could send writes on it. */
export interface Link {
  up?: number;
  /** When the bridge learnt of its end, or died. */
  down?: number;
}

export interface NodeHabits {
  readonly threaded: boolean;
  /** The share of requests that take long, some of them longer than the reply time-out. */
  readonly slowShare: number;
  /** As Frappy does. */
  readonly stopSetsTarget: boolean;
}

export class TrueNode {
  readonly lines: Line[] = [];
  readonly links: Link[] = [];
  /** Every value that the struct has had, with its moment. */
  readonly pids = [{ at: 0, value: { p: -1, i: -2, limit: -3 } }];
  private readonly values = new Map<string, unknown>([['a:pid', this.pids[0].value]]);
  private readonly motions = new Map<string, { cancelled: boolean }>();
  private readonly sockets = new Set<Socket>();
  private readonly activated = new Set<Socket>();
  private reachableFrom = 0;
  /** An in-order node works on one request at a time, whichever connection it came from. */
  private freeAt = 0;

  constructor(
    private readonly world: World,
    private readonly habits: NodeHabits,
  ) {
    for (const module of Object.keys(MODULES)) {
      for (const name of ['value', 'target', 'ramp']) this.values.set(`${module}:${name}`, 0);
      this.values.set(`${module}:status`, [IDLE, '']);
    }
    world.listeners.set(NODE_PORT, { program: world.outside, accept: (socket) => this.accept(socket) });
  }

  /** `told` is false for a link that just goes silent. */
  breakLink(milliseconds: number, told: boolean) {
    this.reachableFrom = this.world.now + milliseconds;
    for (const socket of this.sockets) {
      socket.silence();
      if (told) socket.peer.fail('ECONNRESET');
    }
    this.sockets.clear();
    this.activated.clear();
  }

  bridgeDied() {
    for (const link of this.links) link.down ??= this.world.moment();
  }

  /** No update tells of it. */
  turnKnobOnFrontPanel(value: number) {
    this.setPid({ ...this.values.get('a:pid'), limit: value });
  }

  private accept(socket: Socket) {
    const { world } = this;
    const link: Link = {};
    const unreceived: Line[] = [];
    this.links.push(link);
    this.sockets.add(socket);
    socket.on('error', () => this.activated.delete(socket));
    socket.peer.on('close', () => (link.down ??= world.moment()));
    socket.peer.onWrite = (text) => {
      const [action, specifier, data] = text.trimEnd().split(' ');
      if (action !== 'change' && action !== 'do') return undefined;
      const [module, name] = specifier.split(':');
      const line = { module, name, data: JSON.parse(data), link, left: world.moment() };
      this.lines.push(line);
      unreceived.push(line);
      return undefined;
    };
    if (world.now < this.reachableFrom) return void socket.destroy();
    socket.on('data', (bytes) => {
      const [action, specifier] = String(bytes).trimEnd().split(' ');
      if (action === 'change' || action === 'do') this.write(socket, unreceived.shift()!);
      else this.work(action === 'read', () => this.answer(socket, link, action, specifier));
    });
  }

  /** `act` comes at some time during the work, and `reply` at its end. */
  private work(touchesHardware: boolean, reply: () => void, act?: () => void) {
    const { world, habits } = this;
    const slow = touchesHardware && world.chance(act ? habits.slowShare : habits.slowShare / 8);
    const duration = slow ? world.between(30, 3000) : world.between(0.05, 3);
    const start = habits.threaded ? 0 : Math.max(0, this.freeAt - world.now);
    this.freeAt = world.now + start + duration;
    if (act) world.after(start + duration * (0.01 + 0.98 * world.random()), act);
    world.after(start + duration, reply);
  }

  private answer(socket: Socket, link: Link, action: string, specifier: string) {
    if (action === '*IDN?') socket.write('ISSE,SECoP,,v1.0\n');
    else if (action === 'describe') socket.write(`${DESCRIBING}\n`);
    else if (action === 'ping') socket.write(`pong ${specifier} [null,{}]\n`);
    else if (action === 'read') socket.write(this.report('reply', specifier));
    else {
      this.activated.add(socket);
      const updates = [...this.values.keys()].map((key) => this.report('update', key));
      socket.write(`${updates.join('')}active\n`, () => (link.up ??= this.world.moment()));
    }
  }

  private write(socket: Socket, line: Line) {
    const { world } = this;
    const specifier = `${line.module}:${line.name}`;
    const isChange = this.values.has(specifier);
    line.received = world.moment();
    line.refused = world.chance(0.04);
    const reply = () => {
      let text = isChange ? this.report('changed', specifier) : `done ${specifier} [null,{}]\n`;
      if (line.refused) text = `error_${isChange ? 'change' : 'do'} ${specifier} ["HardwareError","no",{}]\n`;
      socket.write(text, () => (line.answered = world.moment()));
    };
    this.work(true, reply, () => line.refused || this.act(line));
  }

  private act(line: Line) {
    const { module, name, data } = line;
    line.effect = this.world.moment();
    if (name === 'pid') this.setPid(data);
    if (name === 'stop') this.stop(module);
    else if (name === 'go' || (name === 'target' && module === 'a')) {
      const target = name === 'go' ? this.values.get('b:target') : data;
      this.move(module, target, this.world.between(50, 4000));
    }
    if (this.values.has(`${module}:${name}`)) this.set(`${module}:${name}`, data);
  }

  private stop(module: string) {
    if (this.values.get(`${module}:status`)[0] !== BUSY) return;
    const place = this.values.get(`${module}:value`) + 0.25;
    if (this.habits.stopSetsTarget) this.set(`${module}:target`, place);
    this.move(module, place, this.world.between(1, 500));
  }

  private move(module: string, to: number, milliseconds: number) {
    Object.assign(this.motions.get(module) ?? {}, { cancelled: true });
    this.set(`${module}:status`, [BUSY, '']);
    const arrive = () => {
      this.set(`${module}:value`, to);
      this.set(`${module}:status`, [IDLE, '']);
    };
    this.motions.set(module, this.world.after(milliseconds, arrive));
  }

  private setPid(value) {
    this.values.set('a:pid', value);
    this.pids.push({ at: this.world.moment(), value });
  }

  private set(specifier: string, value: unknown) {
    this.values.set(specifier, value);
    for (const socket of this.activated) socket.write(this.report('update', specifier));
  }

  private report(action: string, specifier: string) {
    return `${action} ${specifier} [${JSON.stringify(this.values.get(specifier))},{}]\n`;
  }
}
