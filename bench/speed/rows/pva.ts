// PV Access: the bridge beside an IOC with QSRV 2, under one pvxs client.
import { Child, ROOT } from '../../../test/support/child.js';
import { compile } from '../../../test/support/compile.js';
import { freshEpicsEnv } from '../../../test/support/loopback.js';
import { P4p } from '../../../test/support/p4p.js';
import { byNameServer, startQsrv } from '../../../test/support/qsrv.js';
import { describe, DOUBLE, parameter, ScriptedNode } from '../../../test/support/scripted-node.js';
import { Client, namesFile } from '../client.js';
import { SENSORS } from '../modules.js';
import { LoadNode } from '../node.js';
import { interleave } from '../rounds.js';
import { bridge, database, pvNames, Server } from '../servers.js';
import { judged, type Line, versusIoc } from '../table.js';

const CLIENTS = 20;
const STEPS = 20;
const PERIOD = 0.1;
/** What has not come this long after it was due counts as lost. Twenty pvxs clients take long to catch up. */
const GRACE = 20;
const MEGABYTE_OF_DOUBLES = 2 ** 17;

type Servers = Record<'bridge' | 'ioc', Server>;

async function startClient({ env }: Server, names: string[], work: string, ...args: number[]) {
  const program = compile(
    `${ROOT}bench/speed/pva-client.cpp`,
    { pvxslibs: ['pvxs'], epicscorelibs: ['Com'] },
    ['-O2'],
  );
  const client = new Client(
    new Child(program, [work, namesFile(names), ...args.map(String)], { env: byNameServer(env) }),
  );
  await client.answer();
  return client;
}

/** Stops the node and both servers afterwards. */
async function compare(node, records: string, measure: (servers: Servers) => Promise<Line[]>) {
  const env = await freshEpicsEnv();
  const servers = {
    bridge: await bridge(node, { pva: true }),
    ioc: new Server(await startQsrv(records, env), env),
  };
  const lines = await measure(servers);
  await Promise.all([servers.bridge.stop(), servers.ioc.stop(), node.stop()]);
  return lines;
}

async function sensors(count: number, counting = false) {
  const node = await LoadNode.start(SENSORS, count / 10);
  const names = pvNames(node.numbers);
  return { node, names, records: database(names, counting) };
}

async function getLines(title: string, servers: Servers, names: string[], work: string) {
  const clients = {};
  for (const [name, server] of Object.entries(servers)) {
    clients[name] = await startClient(server, names, work, 0.3);
    await clients[name].round();
  }
  const samples = await interleave({ bridge: 11, ioc: 11 }, async (name) => {
    const before = servers[name].cpu();
    const { gets, seconds } = await clients[name].round();
    return { rate: gets / seconds, cpu: (servers[name].cpu() - before) / gets };
  });
  for (const name in clients) await clients[name].stop();
  return [
    versusIoc(`PVA ${title}: per second`, samples, ({ rate }) => rate, { atLeast: 1 }),
    versusIoc(`PVA ${title}: CPU, ns each`, samples, ({ cpu }) => cpu * 1e9, { atMost: 1 }),
  ];
}

/** One for each of 10,000 channels, then a wait for all. */
async function gets() {
  const { node, names, records } = await sensors(10_000);
  return compare(node, records, async (servers) => [
    ...(await getLines('gets, prepared', servers, names, 'gets')),
    ...(await getLines('gets, each set up anew', servers, names, 'new-gets')),
  ]);
}

async function roundTrip() {
  const { node, names, records } = await sensors(10);
  return compare(node, records, async (servers) => {
    // A new client each round, since the cores that its threads land on decide much of the time.
    const samples = await interleave({ bridge: 21, ioc: 21 }, async (name) => {
      const client = await startClient(servers[name], [names[0]], 'round-trips', 0.15);
      const { median } = await client.round();
      await client.stop();
      return median * 1e6;
    });
    return [versusIoc('PVA round trip: µs', samples, Number, { atMost: 1.2 })];
  });
}

async function events() {
  const { node, names, records } = await sensors(1000, true);
  return compare(node, records, async (servers) => {
    const samples = await interleave({ bridge: 3, ioc: 3 }, async (name) => {
      const server = servers[name];
      const start = () => startClient(server, names, 'monitors', STEPS, STEPS * PERIOD + GRACE);
      const clients = await Promise.all(Array.from({ length: CLIENTS }, start));
      await Promise.all(clients.map((client) => client.round()));
      const before = server.cpu();
      if (name === 'bridge') await node.play(node.numbers, STEPS, PERIOD);
      await Promise.all(clients.map((client) => client.answer()));
      const results = await Promise.all(clients.map((client) => client.round()));
      const cpu = server.cpu() - before;
      await Promise.all(clients.map((client) => client.stop()));
      const total = (key: string) => results.reduce((sum, result) => sum + result[key], 0);
      return { cpu: cpu / total('events'), lost: (100 * total('lost')) / (CLIENTS * STEPS * names.length) };
    });
    const [bridge, ioc] = Object.values(samples).map(
      (list) => list.reduce((sum, { lost }) => sum + lost, 0) / list.length,
    );
    const work = 'PVA 1,000 PVs, 10 Hz, 20 clients';
    return [
      { work: `${work}: % lost`, bridge, ioc, ...judged(bridge, { atMost: ioc }) },
      versusIoc(`${work}: CPU, ns an event`, samples, ({ cpu }) => cpu * 1e9, { atMost: 1 }),
    ];
  });
}

/** One get at a time, of a value that stays the same. */
async function array() {
  const trace = Array.from(
    { length: MEGABYTE_OF_DOUBLES },
    (_, index) => (MEGABYTE_OF_DOUBLES - 1 - index) / 3,
  );
  const accessibles = { trace: parameter({ type: 'array', maxlen: trace.length, members: DOUBLE }) };
  const node = await ScriptedNode.start(describe({ m: accessibles }), { 'm:trace': trace });
  const record = `record(waveform, "B:m:trace") { field(FTVL, "DOUBLE") field(NELM, "${trace.length}") }`;
  return compare(node, record, async (servers) => {
    const loader = await P4p.start(byNameServer(servers.ioc.env));
    await loader.put('B:m:trace', trace);
    await loader.stop();
    return getLines('gets of 1 MB', servers, ['B:m:trace'], 'gets');
  });
}

export const PVA_ROWS = {
  'pva-gets': gets,
  'pva-round-trip': roundTrip,
  'pva-events': events,
  'pva-array': array,
};
