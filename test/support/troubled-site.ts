// A bridge with one good node for a scan, and others beside it that are given all kinds of trouble.
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { BridgeProcess } from './bridge.js';
import { atLastCallback } from './callbacks.js';
import { Frappy, IN_TIME, LATE_BUSY } from './frappy.js';
import { instrumented, stepClock } from './instruments.js';
import { Libca } from './libca.js';
import { CMD, DBR, connectRaw, doubles, frame } from './raw-ca.js';
import { DOUBLE, ScriptedNode, describe, drivable, parameter, setting } from './scripted-node.js';
import { SecopTap } from './secop-tap.js';
import { until } from './until.js';

const WAVE = { type: 'array', maxlen: 2000, members: DOUBLE };
const TROUBLED = describe({ m: drivable({ ramp: setting(DOUBLE), wave: parameter(WAVE) }) });

export class TroubledSite {
  /** `early` and `failed` are the points that a scan would have got wrong; `hung` never came. */
  readonly points = { made: 0, early: 0, failed: 0, hung: 0 };
  private port = 0;

  private constructor(
    readonly bridge: BridgeProcess,
    private readonly ca: Libca,
    private readonly frappy: Frappy,
    private readonly tap: SecopTap,
    private readonly nodes: Record<'slow' | 'loud' | 'quiet', ScriptedNode>,
  ) {}

  static async start(heapMegabytes: number) {
    const frappy = await Frappy.start({ modules: IN_TIME + LATE_BUSY });
    const tap = await SecopTap.start(frappy.port);
    const [slow, loud, quiet] = await Promise.all(
      [1, 2, 3].map(() => ScriptedNode.start(TROUBLED, { 'm:ramp': 0, 'm:wave': [] })),
    );
    slow.on('change', (line, say) => setTimeout(() => say(`changed ${line.split(' ')[1]} [0,{}]`), 20));
    const nodes = {
      good: { address: tap.address, prefix: 'SE:' },
      slow: { address: slow.address, prefix: 'SLOW:' },
      loud: { address: loud.address, prefix: 'LOUD:' },
      quiet: { address: quiet.address, prefix: 'QUIET:', replyTimeout: 1, pingInterval: 0.1 },
    };
    const bridge = await BridgeProcess.start({ nodes }, { nodeFlags: instrumented(heapMegabytes) });
    await bridge.untilLogged('Connected', 4);
    const site = new TroubledSite(bridge, await Libca.start(bridge.env), frappy, tap, { slow, loud, quiet });
    site.port = bridge.logged('Listening')[0].tcpPort;
    for (const name of ['T', 'late'])
      await Promise.all(['value', 'status'].map((item) => site.ca.monitor(`SE:${name}:${item}`)));
    return site;
  }

  /** Writes that the good node got beyond one a point. */
  get extraWrites() {
    return this.tap.writes.length - this.points.made;
  }

  /** Scans the good node, in turn its module that goes BUSY in time and the late one, until `done`. */
  async scanUntil(done: () => boolean) {
    const { ca, points } = this;
    do {
      const name = points.made % 2 ? 'late' : 'T';
      const target = 11 + ((points.made++ >> 1) % 3);
      let eca;
      ca.putCallback(`SE:${name}:target`, target).then((status) => (eca = status));
      await until('a callback', () => eca, 60).catch(() => points.hung++);
      const [value, status] = atLastCallback(ca, [`SE:${name}:value`, `SE:${name}:status`]);
      if (eca === 'ECA_NORMAL') points.early += Number(value !== target || status !== 1);
      else if (eca) points.failed++;
    } while (!done());
  }

  /** Each has a bound, and ends by itself. */
  readonly faults = {
    'a client that stops reading': async () => {
      const { client, channels } = await this.connect('LOUD:m:wave');
      for (let count = 0; count < 20; count++) client.monitor(channels[0]);
      await client.sync();
      client.socket.pause();
      for (let count = 0; count < 20_000; count++) client.get(channels[0]);
      // 320 MB of events, and as much again in replies, if all were kept.
      await this.flood(1000, (index) => `update m:wave [[${`${index},`.repeat(1999)}0],{}]\n`);
      client.socket.destroy();
    },
    '1,000 clients that come and go': async () => {
      const visit = async () => {
        const { client, channels } = await this.connect('SE:T:BUSY', 'SE:T:value', 'SE:T:MOTOR.RBV');
        channels.forEach((channel) => client.monitor(channel));
        client.putCallback(channels[0], 1);
        await client.sync();
        client.socket.resetAndDestroy();
      };
      for (let wave = 0; wave < 20; wave++) await Promise.all(Array.from({ length: 50 }, visit));
    },
    'a flood of plain puts to a slow node': async () => {
      const { client, channels } = await this.connect('SLOW:m:ramp', 'SLOW:m:target');
      const puts = channels.map(({ sid }) =>
        frame(CMD.WRITE, { p1: sid, type: DBR.DOUBLE, count: 1, payload: doubles(0) }),
      );
      for (let batch = 0; batch < 10; batch++) {
        client.socket.write(Buffer.concat(Array(2500).fill(puts).flat()));
        await client.sync();
        client.received.length = 0;
      }
      client.socket.destroy();
      this.nodes.slow.requests.length = 0;
    },
    'a node that floods': () =>
      this.flood(1000, (index) =>
        `update m:value [${index},{}]\nupdate m:status [[${index % 2 ? 100 : 300},""],{}]\n`.repeat(250),
      ),
    'a node that goes silent': async () => {
      const { quiet } = this.nodes;
      const connected = await this.ca.monitor('QUIET:NODE:CONNECTED');
      quiet.on(/./);
      await connected.until(0);
      quiet.off(/./);
      await connected.until(1);
      await connected.stop();
    },
    'a step of the clock': async () => {
      for (const seconds of [3600, -7200, 3600]) {
        await stepClock(this.bridge, seconds);
        const { made } = this.points;
        await until('the next point', () => this.points.made > made, 90);
      }
    },
  };

  async stop() {
    await Promise.all(
      [this.ca, this.bridge, this.tap, this.frappy, ...Object.values(this.nodes)].map((peer) => peer.stop()),
    );
  }

  private async connect(...names: string[]) {
    const client = (await connectRaw(this.port)).greet();
    return { client, channels: await Promise.all(names.map((name) => client.open(name))) };
  }

  /** As fast as the bridge takes it. Resolves when it has taken all. */
  private async flood(chunks: number, chunk: (index: number) => string) {
    const [socket] = this.nodes.loud.sockets;
    for (let index = 0; index < chunks; index++)
      await (socket.write(chunk(index)) ? turn() : once(socket, 'drain'));
    const mark = Math.random();
    this.nodes.loud.update('m:ramp', mark);
    await until('the end of the flood', async () => (await this.ca.value('LOUD:m:ramp')) === mark, 90);
  }
}
