// Frappy, Redis, libca and two bridges, each bridge with a tap and a link to Redis of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BridgeProcess, runCommand, scratchFolder, writeMapping } from '../../../support/bridge.js';
import { Frappy } from '../../../support/frappy.js';
import { startIoc, withBusyRecords } from '../../../support/ioc.js';
import { Libca } from '../../../support/libca.js';
import { epicsEnv, freePort } from '../../../support/loopback.js';
import { LinkProxy, RedisServer } from '../../../support/redis.js';
import { withoutNull } from '../../../support/scripted-node.js';
import { SecopProbe } from '../../../support/secop-probe.js';
import { SecopTap } from '../../../support/secop-tap.js';
import { until } from '../../../support/until.js';

export const PASSWORD = 'not-for-the-log';

/** Modules that start at 10 K, move 10 K/s and misbehave on request. */
export const drivables = (...names: string[]) =>
  names.map((name) => `Mod('${name}', 'drivables.Scripted', 'a drivable')\n`).join('');

export interface SiteOptions {
  modules?: string;
  /** Go into the mapping: in the node, beside `nodes`, and in `redis`. */
  node?: object;
  top?: object;
  redis?: object;
  /** One bridge with a state file, and no Redis. */
  alone?: boolean;
}

let starting: Promise<unknown> = Promise.resolve();

/** Tests wait side by side, but start one after another: several starts at once would starve the running leases. */
function inTurn<T>(start: () => Promise<T>) {
  const started = starting.then(start);
  starting = started.catch(() => undefined);
  return started;
}

export class Member {
  bridge!: BridgeProcess;
  /** The output of its earlier processes. */
  earlier = '';

  constructor(
    readonly name: string,
    readonly port: number,
    readonly tap: SecopTap,
    readonly redisLink: LinkProxy | undefined,
    readonly mapping,
    private readonly env: object,
  ) {}

  get serving() {
    return (
      this.bridge?.child.alive && this.bridge.logged(/^(Serving|Standing by)$/).at(-1)?.msg === 'Serving'
    );
  }

  async start() {
    this.earlier += this.bridge?.child.output ?? '';
    this.bridge = await BridgeProcess.start(this.mapping, { env: this.env });
  }

  async standingBy() {
    await this.bridge.untilLogged(/^Standing by for SE:/);
    if (this.mapping.nodes.test.standby !== 'cold') await this.bridge.untilLogged('Connected');
  }

  untilServing() {
    return until(`${this.name} to serve`, () => this.serving);
  }

  signal(signal: NodeJS.Signals) {
    this.bridge.child.process.kill(signal);
  }
}

export class Site {
  frappy!: Frappy;
  /** Talks to the node past the taps. */
  probe!: SecopProbe;
  redis!: RedisServer;
  ca!: Libca;
  a!: Member;
  b!: Member;
  /** Beacons go here too, for a test that wants to hear them. */
  beaconPort = 0;
  private iocEnv!: Record<string, string>;
  private readonly members: Member[] = [];
  private readonly stops: (() => unknown)[] = [];

  /** Everything but the bridges. */
  prepare(options: SiteOptions = {}) {
    return inTurn(() => this.startPeers(options));
  }

  private async startPeers({ modules = drivables('T'), node, top, redis, alone }: SiteOptions) {
    const ports = [await freePort(), await freePort(), await freePort()];
    const repeaterPort = await freePort();
    this.beaconPort = await freePort();
    const envFor = (port: number) => ({
      ...epicsEnv(
        port,
        repeaterPort,
        ports.filter((other) => other !== port),
      ),
      EPICS_CAS_BEACON_ADDR_LIST: `127.0.0.1 127.0.0.1:${this.beaconPort}`,
    });
    this.iocEnv = envFor(ports[2]);
    const ownRedis = !alone && !(redis && 'sentinels' in redis);
    await Promise.all([
      Frappy.start({ modules }).then((frappy) => (this.frappy = this.own(frappy))),
      Libca.start(this.iocEnv).then((ca) => (this.ca = this.own(ca))),
      ownRedis && RedisServer.start({ password: PASSWORD }).then((one) => (this.redis = this.own(one))),
    ]);
    this.probe = await SecopProbe.connect(this.frappy.port);
    this.stops.push(() => this.probe.close());
    for (const [index, name] of ['a', 'b'].entries()) {
      const tap = this.own(await SecopTap.start(this.frappy.port));
      const link = ownRedis ? this.own(await LinkProxy.start(this.redis.port)) : undefined;
      const url = link?.url.replace('//', `//:${PASSWORD}@`);
      const mapping = {
        nodes: { test: { address: tap.address, prefix: 'SE:', ...node } },
        instance: name,
        ...(alone
          ? { state: join(scratchFolder(), 'state.json') }
          : { redis: { url, lease: 1.5, ...redis } }),
        ...top,
      };
      const member = new Member(name, ports[index], tap, link, mapping, envFor(ports[index]));
      this.members.push((this[name] = member));
      this.stops.push(() => member.bridge?.stop());
    }
    return this;
  }

  /** Afterwards `a` serves and `b` stands by. */
  async start(options: SiteOptions = {}) {
    await inTurn(async () => {
      await this.startPeers(options);
      await Promise.all([this.a.start(), options.alone || this.b.start()]);
    });
    await until('a holder', () => this.a.serving || this.b.serving);
    if (this.b.serving) [this.a, this.b] = [this.b, this.a];
    await this.a.bridge.untilLogged('Connected');
    if (!options.alone) await this.b.standingBy();
    return this;
  }

  /** What reached the node through either bridge, in order. */
  get writes() {
    return this.members
      .flatMap(({ tap }) =>
        tap.lines.filter(({ from, line }) => from === 'client' && /^(change|do) /.test(line)),
      )
      .sort((one, other) => one.at - other.at)
      .map(({ line }) => withoutNull(line));
  }

  get logs() {
    return this.members.map(({ earlier, bridge }) => earlier + (bridge?.child.output ?? '')).join('');
  }

  /** Whether the node has told a bridge that the module rests there. A success before that is early. */
  restsAt(module: string, value: number) {
    return this.members.some(({ tap }) => {
      const latest = (parameter: string) => {
        const found = tap.lines.findLast(({ line }) => line.startsWith(`update ${module}:${parameter} `));
        return found && JSON.parse(found.line.slice(found.line.indexOf('[')))[0];
      };
      return latest('value') === value && latest('status')[0] < 300;
    });
  }

  /** The callback's status, or 'early' for a success that came before the module rested at `target`. */
  async callback(pv: string, value: number, module: string, target = value) {
    const status = await this.ca.putCallback(pv, value);
    return status === 'ECA_NORMAL' && !this.restsAt(module, target) ? 'early' : status;
  }

  /** Starts a move that stands still until `resume`, and waits until that is saved. */
  async stalledMove(module: string, target: number, pv = `SE:${module}:target`) {
    await this.probe.change(`${module}:ramp`, 0);
    const ended = this.callback(pv, target, module);
    await this.saved(
      ({ modules }) => modules[module]?.move?.target === target && modules[module].move.replied,
    );
    return { ended };
  }

  resume(module: string) {
    return this.probe.change(`${module}:ramp`, 6000);
  }

  /** Waits until the saved state passes `test`. */
  saved(test: (state) => unknown, key = 'SE:') {
    return until(`${test} to be saved`, async () => {
      const state = await this.state(key).catch(() => undefined);
      return state && test(state) && state;
    });
  }

  /** A new search, without libca's pause after a disconnect. */
  async afresh(pv: string) {
    await this.ca.clear(pv);
    return pv;
  }

  async label(pv: string) {
    return this.ca.value(await this.afresh(pv), { type: 'STRING' });
  }

  /** The text of `secop-bridge db`. */
  async database() {
    const out = scratchFolder();
    const { status, stderr } = await runCommand(['db', writeMapping(this.a.mapping), '--out', out]);
    if (status !== 0) throw new Error(stderr);
    return readFileSync(join(out, 'test.db'), 'utf8');
  }

  /** Its records have the prefix IOC:. */
  async startIoc(database: string, macros = '') {
    return this.own(await startIoc(withBusyRecords(database), this.iocEnv, { macros: `P=IOC:,${macros}` }));
  }

  async anotherClient() {
    return this.own(await Libca.start(this.iocEnv));
  }

  own<T extends { stop(): unknown }>(part: T) {
    this.stops.push(() => part.stop());
    return part;
  }

  async stop() {
    await Promise.all(this.stops.map((stop) => stop()));
  }

  private async state(key: string) {
    const { state } = this.a.mapping;
    if (state) return JSON.parse(readFileSync(state, 'utf8')).keys[key];
    return JSON.parse(String(await this.redis.call('HGET', `secop-bridge:state:${key}`, 'state')));
  }
}
