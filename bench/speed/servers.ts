// The contenders, each a process of its own with its own port.
import { readFileSync, readdirSync } from 'node:fs';
import { BridgeProcess } from '../../test/support/bridge.js';
import { Child, PYTHON, ROOT } from '../../test/support/child.js';
import { startIoc } from '../../test/support/ioc.js';
import { freshEpicsEnv } from '../../test/support/loopback.js';
import { namesFile } from './client.js';
import { SENSORS } from './modules.js';
import { LoadNode } from './node.js';
import { FASTCS_PYTHON } from './setup.js';

/** For profiling: BENCH_NODE_FLAGS=--cpu-prof */
export const NODE_FLAGS = process.env.BENCH_NODE_FLAGS?.split(' ') ?? [];

export class Server {
  constructor(
    readonly child: Child,
    readonly env: object,
  ) {}

  /** Seconds that its present threads have run, in user and kernel mode. */
  cpu() {
    const tasks = `/proc/${this.child.process.pid}/task`;
    const ran = (task) => parseInt(readFileSync(`${tasks}/${task}/schedstat`, 'utf8'));
    return readdirSync(tasks).reduce((sum, task) => sum + ran(task), 0) / 1e9;
  }

  peakMegabytes() {
    const status = readFileSync(`/proc/${this.child.process.pid}/status`, 'utf8');
    return (Number(/VmHWM:\s*(\d+)/.exec(status)![1]) * 1024) / 1e6;
  }

  stop() {
    // Node writes a profile only at an orderly exit.
    return this.child.stop(NODE_FLAGS.length > 0 ? 'SIGINT' : 'SIGKILL');
  }
}

export const pvNames = (specifiers: string[]) => specifiers.map((specifier) => `B:${specifier}`);

export async function bridge(node: { port: number }, top = {}) {
  const nodes = { load: { address: `tcp://127.0.0.1:${node.port}`, prefix: 'B:' } };
  const started = await BridgeProcess.start({ nodes, ...top }, { nodeFlags: NODE_FLAGS });
  await started.untilLogged('Connected');
  return new Server(started.child, started.env);
}

/** With `counting`, each record adds 1 at 10 Hz, from the IOC's own scan thread. */
export function database(names: string[], counting = false) {
  const [type, drive] = counting ? ['calc', 'field(SCAN, ".1 second") field(CALC, "VAL+1")'] : ['ai', ''];
  const fields = `field(PINI, "YES") field(PREC, "3") field(EGU, "K") field(HOPR, "1e9") ${drive}`;
  const records = names.map(
    (name, index) => `record(${type}, "${name}") { field(VAL, "${index}") ${fields} }`,
  );
  return records.join('\n');
}

export async function ioc(names: string[], counting = false) {
  const env = await freshEpicsEnv();
  return new Server(await startIoc(database(names, counting), env), env);
}

export async function caproto(names: string[]) {
  const env = await freshEpicsEnv();
  const child = new Child(PYTHON, [`${ROOT}bench/speed/caproto_server.py`, namesFile(names)], { env });
  await child.waitFor(/serving/);
  return new Server(child, env);
}

/** It also starts a PV Access server, which the benchmark's network namespace keeps in. */
export async function fastcs(node: LoadNode, pollSeconds: number) {
  const env = await freshEpicsEnv();
  const args = [`${ROOT}bench/speed/fastcs_server.py`, String(node.port), String(pollSeconds)];
  const child = new Child(FASTCS_PYTHON, args, { env });
  await child.waitFor(/All initialization complete/);
  return new Server(child, env);
}

/** The bridge, the IOC and caproto, all serving the same `count` names. */
export async function threeServers(count: number, counting = false) {
  const node = await LoadNode.start(SENSORS, count / 10);
  const names = pvNames(node.numbers);
  const servers = {
    bridge: await bridge(node),
    ioc: await ioc(names, counting),
    caproto: await caproto(names),
  };
  const stop = async () => {
    await Promise.all(Object.values(servers).map((server) => server.stop()));
    node.stop();
  };
  return { node, names, servers, stop };
}
