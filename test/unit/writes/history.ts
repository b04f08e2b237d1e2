// One seeded history: the real bridge between several clients and a node, while links break and it dies.
import { pino } from 'pino';
import { Bridge } from '../../../src/bridge/bridge.js';
import { Directory } from '../../../src/bridge/directory.js';
import { planFor } from '../../../src/bridge/plan.js';
import { loopbackSettings as caSettings } from '../../../src/ca/settings.js';
import { Servers } from '../../../src/cli/servers.js';
import { checkMapping } from '../../../src/config/load.js';
import { loopbackSettings as pvaSettings } from '../../../src/pva/settings.js';
import { decodeState } from '../../../src/store/format.js';
import { CaClient, type Client, type Put, PvxsClient } from './clients.js';
import { type Line, type Link, NODE_PORT, TrueNode } from './node.js';
import { type Program, World, inWorld, newProgram, settle } from './virtual.js';

/** All that the judge gets. The numbers are moments. */
export interface History {
  readonly puts: readonly Put[];
  readonly lines: readonly Line[];
  readonly links: readonly Link[];
  readonly pids: TrueNode['pids'];
  /** `saved` is when the state was taken that the next bridge got. */
  readonly deaths: readonly { readonly at: number; readonly saved: number }[];
  /** When OUTCOME went from Running to Stopped. */
  readonly stopped: readonly { readonly module: string; readonly at: number }[];
  /** A callback had not ended a minute after the last fault. */
  readonly stuck: boolean;
  /** What the bridge logged as an error. */
  readonly errors: readonly string[];
}

const SERIALIZE = ['node', 'node', 'node', 'module', 'none'];
const PLANS = SERIALIZE.map((serialize) => {
  const completion = { linkGrace: 5, startLimit: 2 };
  const node = { address: `127.0.0.1:${NODE_PORT}`, prefix: 'SE:', replyTimeout: 2, serialize, completion };
  return planFor(checkMapping({ nodes: { node } }, String), {});
});
const SERVERS = { ca: caSettings(0), pva: pvaSettings(0, 0) };
const [RUNNING, STOPPED] = [1, 3];
const START_MS = 400;
const PATIENCE_MS = 60_000;

/** The bridge of a history, and those that follow it when it dies. They share a store. */
class Bridges {
  ports = { ca: 0, pva: 0, search: 0 };
  readonly deaths = [];
  readonly stopped = [];
  readonly errors: string[] = [];
  private program: Program | undefined;
  private saved = { at: 0, state: undefined };

  constructor(
    private readonly world: World,
    private readonly plan: (typeof PLANS)[number],
  ) {}

  start(milliseconds: number) {
    const program = newProgram();
    this.world.after(milliseconds, () => this.boot(program), program);
  }

  /** If its host dies with it, nobody is told. Gives false if no bridge runs. */
  kill(withHost: boolean): boolean {
    const { program, world } = this;
    if (!program) return false;
    this.program = undefined;
    this.deaths.push({ at: world.moment(), saved: this.saved.at });
    for (const socket of program.sockets) {
      if (!withHost) socket.destroy();
      else world.after(world.between(200, 4000), () => socket.peer?.fail('ETIMEDOUT'));
      socket.cut ||= withHost;
    }
    program.dead = true;
    this.start(world.between(100, 3000));
    return true;
  }

  private async boot(program: Program) {
    const { plan, errors } = this;
    const log = Object.assign(Object.create(SILENT), {
      error: (...what) => errors.push(JSON.stringify(what)),
    });
    log.child = () => log;
    const directory = new Directory();
    const options = { directory, log, nodes: () => bridge.nodes.values(), onWrite: () => {} };
    const servers = await Servers.listen(SERVERS, options);
    const store = { lease: (_, events) => this.lease(program, events), close: async () => {} };
    const bridge = new Bridge({ plan, directory, channels: servers, store, instance: 'bridge', log });
    const serve = bridge.serve.bind(bridge);
    const watched = new Set();
    bridge.serve = (...what) => {
      serve(...what);
      for (const module of 'ab') {
        const outcome = directory.open(`SE:${module}:OUTCOME`);
        if (outcome && watched.size < watched.add(outcome).size) this.watch(module, outcome);
      }
    };
    this.ports = { ca: servers.ca.tcpPort, pva: servers.pva!.tcpPort, search: servers.pva!.udpPort };
    this.program = program;
    await settle();
  }

  private watch(module: string, outcome) {
    let before = outcome.reading.value;
    const posted = () => {
      const { value } = outcome.reading;
      if (before === RUNNING && value === STOPPED) this.stopped.push({ module, at: this.world.moment() });
      before = value;
    };
    outcome.subscribe({ posted });
  }

  /** As the real stores, it takes a snapshot at the end of the turn, and needs some milliseconds to save it. */
  private lease(program: Program, events) {
    const { world } = this;
    let [saving, dirty] = [false, false];
    const save = () => {
      const snapshot = { at: world.moment(), state: events.snapshot() };
      dirty = false;
      const saved = () => {
        this.saved = snapshot;
        events.saved();
        saving = dirty;
        if (dirty) save();
      };
      world.after(world.between(0.5, 10), saved, program);
    };
    const acquire = () => {
      const { state } = this.saved;
      events.health(true);
      events.acquired(state && decodeState(JSON.parse(JSON.stringify({ version: 1, ...state }))));
    };
    world.after(1, acquire, program);
    const changed = () => {
      if (!saving) world.after(0, save, program);
      saving = dirty = true;
    };
    return { mayWrite: () => true, certain: () => true, setLinked: () => {}, changed };
  }
}

const SILENT = pino({ level: 'silent' });

export function playHistory(seed: number): Promise<History> {
  const world = new World(Math.imul(seed, 0x9e3779b1));
  return inWorld(world, async () => {
    const habits = {
      threaded: world.chance(0.5),
      slowShare: world.pick([0, 0.15, 0.5]),
      stopSetsTarget: world.chance(0.5),
    };
    const node = new TrueNode(world, habits);
    const bridges = new Bridges(world, world.pick(PLANS));
    const ports = () => bridges.ports;
    const clients = [
      new CaClient(world, ports),
      new PvxsClient(world, ports, world.freePort()),
      world.chance(0.5)
        ? new CaClient(world, ports)
        : new PvxsClient(world, ports, world.chance(0.7) ? world.freePort() : undefined),
    ];
    const puts: Put[] = [];
    let time = START_MS;
    for (let step = 1, steps = 6 + world.random() * 14; step <= steps; step++) {
      time += world.chance(0.5) ? world.between(0.01, 5) : world.between(5, 1500);
      if (world.chance(0.85)) {
        const put = randomPut(world, clients, puts.at(-1), step * 10);
        puts.push(put);
        put.client.plan(put);
        world.after(time, () => put.client.put(put));
      } else world.after(time, randomTrouble(world, node, bridges, clients, -step * 10));
    }
    bridges.start(0);
    for (const client of new Set(puts.map((put) => put.client))) world.after(50, () => client.connect());

    // The history is over when nothing has happened for a while, and no client waits.
    let over = false;
    let seen = -1;
    const look = () => {
      const news = world.moment();
      over = (news === seen + 1 && !clients.some(({ waiting }) => waiting)) || world.now > time + PATIENCE_MS;
      seen = news;
      world.after(3500, look);
    };
    world.after(time, look);
    await world.runUntil(() => over);
    const { lines, links, pids } = node;
    const { deaths, stopped, errors } = bridges;
    const stuck = clients.some(({ waiting }) => waiting);
    return { puts, lines, links, pids, deaths, stopped, stuck, errors };
  });
}

function randomPut(world: World, clients: Client[], last: Put | undefined, value: number): Put {
  // As from a slider.
  if (last && last.name !== 'stop' && world.chance(0.15)) return { ...last, value, arrivals: [] };
  const client = last && world.chance(0.4) ? last.client : world.pick(clients);
  const name = world.pick(['target', 'target', 'target', 'stop', 'stop', 'ramp', 'pid', '_step'] as const);
  const module = name === 'pid' || name === '_step' || world.chance(0.6) ? 'a' : 'b';
  const member = name === 'pid' ? world.pick(['p', 'i']) : undefined;
  return {
    client,
    module,
    name,
    member,
    value: name === 'stop' ? 1 : value,
    callback: world.chance(0.6),
    arrivals: [],
  };
}

function randomTrouble(world: World, node: TrueNode, bridges: Bridges, clients: Client[], value: number) {
  return world.pick([
    () => node.breakLink(world.between(1, 8000), world.chance(0.7)),
    () => world.pick(clients).breakConnection(world.between(10, 6000), world.chance(0.6)),
    () => bridges.kill(world.chance(0.5)) && node.bridgeDied(),
    () => node.turnKnobOnFrontPanel(value),
  ]);
}
