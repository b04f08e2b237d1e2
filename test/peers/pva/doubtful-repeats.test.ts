// Writes that may be a repeat or deliberate, from p4p and through pvagw. The judge is what reaches the node.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { Child, PYTHON } from '../../support/child.js';
import { freePort, freshEpicsEnv, pvaEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { PvaRelay } from '../../support/pva-relay.js';
import { startPvagw } from '../../support/pvagw.js';
import { command, describe as describeNode, drivable, ScriptedNode } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';

const MODULES = ['drifts', 'quenches', 'steps', 'plain', 'paused', 'gateway', 'script0', 'script1'];
const [PAUSE, GO] = [1, 3];
const WAIT = { wait: true };
const started: { stop(): unknown }[] = [];
const own = <T extends { stop(): unknown }>(thing: T) => (started.push(thing), thing);
let node: ScriptedNode;
let port: number;
let operator: P4p;

beforeAll(async () => {
  const modules = Object.fromEntries(MODULES.map((name) => [name, drivable({ _home: command() })]));
  node = own(await ScriptedNode.start(describeNode(modules)));
  node.on(/^(change \w+:target|do \w+:stop)/, (line, say) => {
    const status = line.startsWith('do') ? 100 : 300;
    say(`update ${line.split(/[ :]/)[1]}:status [[${status},""],{}]`, ...node.usualAnswer(line));
  });
  const env = await freshEpicsEnv();
  const mapping = { pva: true, nodes: { test: { address: node.address, prefix: 'SE:' } } };
  await own(await BridgeProcess.start(mapping, { env })).untilLogged('Connected');
  port = Number(env.EPICS_PVAS_SERVER_PORT);
  operator = own(await P4p.start(pvaEnv(port)));
});
afterAll(() => Promise.all(started.map((thing) => thing.stop())));

const writes = (module: string) =>
  node.writes.filter((line) => line.includes(` ${module}:`)).map((line) => line.replace(/^\w+ \w+:/, ''));
const shows = (module: string, probe) =>
  until(`${probe}`, async () => probe((await operator.get(`SE:${module}`)).data));
const moving = (module: string) => shows(module, ({ status }) => status.code === 300);

async function clientOf(serverPort: number) {
  const relay = own(await PvaRelay.start(serverPort));
  return { relay, pva: own(await P4p.start(pvaEnv(relay.port))) };
}

async function behindGateway() {
  const gatewayPort = await freePort();
  const start = () => own(startPvagw(gatewayPort, { port }));
  return { start, gateway: start(), ...(await clientOf(gatewayPort)) };
}

async function pausedMove(module: string) {
  await operator.put(`SE:${module}:MOTOR`, 400);
  expect(await operator.put(`SE:${module}:MOTOR.SPMG`, PAUSE, WAIT)).toEqual({});
}

describe.concurrent('a write that may be a repeat', () => {
  test('does not succeed unsent once the value has left its target', async () => {
    const first = operator.put('SE:drifts:target', 400, WAIT);
    await moving('drifts');
    first.cancel();
    await moving('drifts');
    node.update('drifts:value', 400);
    node.update('drifts:status', [100, '']);
    await shows('drifts', ({ busy }) => !busy);
    node.update('drifts:value', 300);
    await shows('drifts', ({ value }) => value === 300);
    expect((await operator.put('SE:drifts:target', 400, WAIT)).error).toMatch(/no longer at.*once more/);
    void operator.put('SE:drifts:target', 400, WAIT);
    await until('the second target', () => writes('drifts').length === 2);
  });

  test('fails with the move that its Go resumed', async () => {
    const { relay, pva } = await clientOf(port);
    await pausedMove('quenches');
    const go = pva.put('SE:quenches:MOTOR.SPMG', GO, WAIT);
    await moving('quenches');
    relay.cut();
    node.update('quenches:status', [400, 'quench']);
    await shows('quenches', ({ busy }) => !busy);
    relay.mend();
    expect((await go).error).toMatch(/^Error.*quench/);
  });

  test('is refused, and not taken as done, if its client gave the first up during a break', async () => {
    const { relay, pva } = await clientOf(port);
    const { answers } = await pva.monitor('SE:steps:MOTOR.RLV');
    const first = pva.put('SE:steps:MOTOR.RLV', 5, WAIT);
    await moving('steps');
    relay.cut();
    await until('the break', () => answers.at(-1)?.error !== undefined);
    first.cancel();
    node.update('steps:value', 5);
    node.update('steps:status', [100, '']);
    relay.mend();
    await until('the reconnect', () => answers.at(-1)?.data);
    // Longer than a true repeat takes to follow its channel.
    await new Promise((resolve) => setTimeout(resolve, 2100));
    expect((await pva.put('SE:steps:MOTOR.RLV', 5, WAIT)).error).toMatch(/may be a repeat.*once more/);
    void pva.put('SE:steps:MOTOR.RLV', 5, WAIT);
    await moving('steps');
    expect(writes('steps')).toEqual(['target 5', 'target 10']);
  });

  test('is not sent again through pvagw, be it a plain put or a Go', async () => {
    const { relay, pva } = await behindGateway();
    node.on('do plain:_home');
    await pausedMove('paused');
    const go = pva.put('SE:paused:MOTOR.SPMG', GO, WAIT);
    await moving('paused');
    const home = pva.put('SE:plain:_home', 1);
    await until('the command', () => writes('plain').length === 1);
    relay.cut();
    relay.mend();
    expect((await home).error).toMatch(/may be a repeat/);
    expect((await go).error).toMatch(/may be a repeat/);
    node.say('done plain:_home [null,{}]');
    expect(writes('plain')).toEqual(['_home']);
    expect(writes('paused')).toEqual(['target 400', 'stop', 'target 400']);
  });
});

describe.concurrent('after SIGINT and a stop', () => {
  test("a restarted pvagw does not send its client's target again", async () => {
    const { start, gateway, pva } = await behindGateway();
    const put = pva.put('SE:gateway:target', 400, WAIT);
    await moving('gateway');
    await gateway.stop('SIGINT');
    await operator.put('SE:gateway:stop', 1, WAIT);
    start();
    expect((await put).error).toMatch(/^Stopped.*may be a repeat/);
    expect(writes('gateway')).toEqual(['target 400', 'stop']);
  });

  // On a loaded machine a script can take over 0.1 s to use its channel, and is then refused once.
  test('a script can be run again', { retry: 1 }, async ({ task }) => {
    const module = `script${task.result.retryCount}`;
    const code = `from p4p.client.thread import Context
Context('pva').put('SE:${module}:target', 400, wait=True, timeout=60)`;
    const run = () => own(new Child(PYTHON, ['-c', code], { env: pvaEnv(port) }));
    const first = run();
    await moving(module);
    await first.stop('SIGINT');
    await operator.put(`SE:${module}:stop`, 1, WAIT);
    run();
    await moving(module);
    expect(writes(module)).toEqual(['target 400', 'stop', 'target 400']);
  });
});
