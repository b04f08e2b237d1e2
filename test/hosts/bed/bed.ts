// A node, two bridges, Redis and the clients, each on a host of its own.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder, writeMapping } from '../../support/bridge.js';
import { type Child, PYTHON } from '../../support/child.js';
import { startIoc, withBusyRecords } from '../../support/ioc.js';
import { Libca } from '../../support/libca.js';
import { P4p } from '../../support/p4p.js';
import type { Release } from '../../support/release.js';
import { HTTP_PORT, type Launch, Member, bridgeCommand } from './member.js';
import { FLOATING, type Host, Network } from './network.js';
import { Node } from './node.js';
import { eventually, pass } from './time.js';

/** libca's own caRepeater, which passes the bridges' beacons on to the clients of its host. */
const REPEATER = `
import ctypes
from epicscorelibs import path
ctypes.CDLL(path.get_lib("Com"), mode=ctypes.RTLD_GLOBAL)
ca = ctypes.CDLL(path.get_lib("ca"))
print("ready", flush=True)
ca.caRepeaterThread(None)
`;

export interface BedOptions {
  modules?: string[];
  /** Go into the mapping: beside `nodes`, and in `redis`. */
  top?: object;
  redis?: object;
  /** More lines for Redis's configuration. */
  redisConfig?: string[];
  /** With a floating address, and keepalived beside each bridge. */
  floating?: boolean;
}

export class Bed {
  readonly network = new Network();
  node!: Node;
  a!: Member;
  b!: Member;
  redis!: Host;
  redisServer!: Child;
  clients!: Host;
  ca!: Libca;
  private readonly members: Member[] = [];
  private readonly others: { stop(): unknown }[] = [];

  /** The ends of both bridges' logs. */
  logsSince(since: number) {
    return this.members
      .flatMap((member) =>
        [...member.earlier, ...member.log].slice(-100).map((record) => ({ ...record, name: member.name })),
      )
      .filter(({ at }) => at >= since)
      .sort((one, other) => one.at - other.at)
      .map(({ at, name, msg, pv = '', cause = '' }) => `${at.toFixed(2)} ${name}: ${msg} ${pv} ${cause}`)
      .join('\n');
  }

  /** Everything but the bridges. */
  async prepare({ modules = ['T'], top, redis, redisConfig, floating }: BedOptions = {}) {
    await this.network.start();
    const hosts = await Promise.all(
      ['node', 'a', 'b', 'redis', 'clients'].map((name) => this.network.host(name)),
    );
    this.node = new Node(hosts[0]);
    [this.redis, this.clients] = hosts.slice(3);
    [this.a, this.b] = hosts.slice(1, 3).map(
      (host) =>
        new Member(host, {
          nodes: { cryostat: { address: this.node.address, prefix: 'SE:' } },
          instance: host.name,
          redis: redis && 'sentinels' in redis ? redis : { url: `redis://${this.redis.address}`, ...redis },
          http: { port: HTTP_PORT },
          ...(floating && { floatingAddress: FLOATING }),
          ...top,
        }),
    );
    this.members.push(this.a, this.b);
    const repeater = this.clients.spawn(PYTHON, ['-c', REPEATER], this.clientEnv);
    await Promise.all([
      this.node.start(modules),
      this.startRedis(this.redis, redisConfig).then((server) => (this.redisServer = server)),
      repeater.waitFor(/ready/),
    ]);
    await eventually('the repeater', () => this.clients.run('ss', '-Hlun', 'sport = 5065'));
    this.ca = await this.client();
    for (const member of [this.a, this.b]) member.startKeepalived();
    return this;
  }

  /** One more bridge with the mapping of `a`, not yet started. */
  async addMember(name: string) {
    const member = new Member(await this.network.host(name), {
      ...structuredClone(this.a.mapping),
      instance: name,
    });
    this.members.push(member);
    return member;
  }

  /** Afterwards `a` serves, and `b` stands by. */
  async startPair(a?: Launch, b?: Launch) {
    await this.a.start(a);
    await this.a.untilServing();
    await this.a.untilLogged(/^Connected/);
    await this.b.start(b);
    await this.b.standingBy();
    await this.atRest();
    return this;
  }

  /** Waits until one bridge serves, and has had time to see that the other stands by with its link. */
  async atRest() {
    let offers = new Set();
    let beats = new Set();
    await eventually('the pair to be at rest', async () => {
      const [offer, beat] = (
        await this.redis.run('redis-cli', 'HMGET', 'secop-bridge:lease:SE:', 'offer', 'beat')
      ).split('\n');
      if (this.a.serving === this.b.serving) [offers, beats] = [new Set(), new Set()];
      offers.add(offer);
      if (offers.size > 1) beats.add(beat);
      await pass(0.3);
      return offers.size > 3 && beats.size > 3;
    });
  }

  async start(options?: BedOptions) {
    return (await this.prepare(options)).startPair();
  }

  async startRedis(host: Host, config: string[] = [], ...flags: string[]) {
    const folder = scratchFolder();
    const file = join(folder, 'redis.conf');
    writeFileSync(file, ['protected-mode no', `dir "${folder}"`, ...config].join('\n'));
    const child = host.spawn('redis-server', [file, ...flags]);
    await child.waitFor(/Ready to accept connections|\+monitor master/);
    return child;
  }

  /** Waits until the saved state passes `test`. */
  saved(test: (state) => unknown, key = 'SE:') {
    return eventually(`${test} to be saved`, async () => {
      const text = await this.redis.run('redis-cli', 'HGET', `secop-bridge:state:${key}`, 'state');
      return text && test(JSON.parse(text));
    });
  }

  /** It finds servers by broadcast, as clients do by default. `only` keeps it to one bridge. */
  async client(only?: Member, env = {}) {
    const ca = await Libca.start({
      ...this.clientEnv,
      ...(only && { EPICS_CA_ADDR_LIST: only.host.address }),
      ...env,
    });
    this.others.push(ca);
    return ca;
  }

  /** The same for PV Access, which the mapping has to turn on. */
  async pvaClient(env = {}) {
    const pva = await P4p.start({ ...this.clientEnv, ...env });
    this.others.push(pva);
    return pva;
  }

  /** For a client on that host, which searches by broadcast. */
  envOn(host: Host) {
    return {
      ...host.env,
      EPICS_CA_AUTO_ADDR_LIST: 'NO',
      EPICS_CA_ADDR_LIST: `${host.subnet}.255`,
      EPICS_CA_SERVER_PORT: '5064',
      EPICS_CA_REPEATER_PORT: '5065',
      EPICS_CAS_INTF_ADDR_LIST: host.address,
      EPICS_PVA_AUTO_ADDR_LIST: 'NO',
      EPICS_PVA_ADDR_LIST: `${host.subnet}.255:5076`,
      EPICS_PVA_BROADCAST_PORT: '5076',
    };
  }

  /** A facility's IOC with the generated database, or with that of a release. Its prefix is IOC:. */
  async startIoc({ release, macros = '' }: { release?: Release; macros?: string } = {}) {
    const out = scratchFolder();
    await this.clients.run(
      process.execPath,
      ...(await bridgeCommand(release)),
      'db',
      writeMapping(this.a.mapping),
      '--out',
      out,
    );
    const database = withBusyRecords(readFileSync(join(out, 'cryostat.db'), 'utf8'));
    return this.clients.own(await startIoc(database, this.clientEnv, { macros: `P=IOC:,${macros}` }));
  }

  /** A new search, without libca's pause after a disconnect. */
  async afresh(pv: string) {
    await this.ca.clear(pv);
    return pv;
  }

  async stop() {
    await Promise.all(this.others.map((other) => other.stop()));
    await this.network.stop();
  }

  private get clientEnv() {
    return this.envOn(this.clients);
  }
}
