// Each limit, at its default where a test can reach that, in a bridge with a cap on its heap.
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { ALARM, INVALID, alarmOf } from '../../support/callbacks.js';
import { MB, instrumented, memoryOf } from '../../support/instruments.js';
import { Libca } from '../../support/libca.js';
import { CMD, DBR, STATUS, connectRaw, frame, reasonOf } from '../../support/raw-ca.js';
import { DOUBLE, ScriptedNode, describe, drivable, parameter, setting } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';

const HUGE = { type: 'array', maxlen: 4e9, members: DOUBLE };
const NODE = describe({ m: drivable({ wave: setting(HUGE), ramp: setting(DOUBLE) }) });

async function setUp(limits: object = {}, description = NODE) {
  const [good, bad] = await Promise.all([
    ScriptedNode.start(NODE),
    ScriptedNode.start(description, { 'm:wave': [1] }),
  ]);
  const nodes = {
    good: { address: good.address, prefix: 'GOOD:' },
    bad: { address: bad.address, prefix: 'BAD:', replyTimeout: 600 },
  };
  const bridge = await BridgeProcess.start(
    { nodes, limits, http: { port: 0 } },
    { nodeFlags: instrumented(128) },
  );
  const ca = await Libca.start(bridge.env);
  onTestFinished(async () => void (await Promise.all([ca, bridge, good, bad].map((peer) => peer.stop()))));
  await bridge.untilLogged('Connected', description === NODE ? 2 : 1);
  await ca.get('GOOD:m:target');
  const { tcpPort } = bridge.logged('Listening')[0];
  const raw = async () => {
    const client = (await connectRaw(tcpPort)).greet();
    onTestFinished(() => void client.socket.destroy());
    return client;
  };
  const othersAreUnharmed = async () => {
    expect(await ca.putCallback('GOOD:m:target', 0)).toBe('ECA_NORMAL');
    expect(bridge.logged('Not connected').filter(({ node }) => node === 'good')).toEqual([]);
    expect((await memoryOf(bridge)).peak / MB).toBeLessThan(300);
  };
  return { bad, bridge, ca, raw, othersAreUnharmed };
}

test('an endless line costs that node its connection', async () => {
  const { bad, bridge, othersAreUnharmed } = await setUp();
  bad.say('x'.repeat(17 * MB));
  expect(await bridge.untilLogged('Not connected')).toMatchObject({
    node: 'bad',
    cause: expect.stringContaining('limits.lineBytes'),
  });
  await bridge.untilLogged('Connected', 3);
  await othersAreUnharmed();
});

test.each([
  ['nested a million deep', `${'['.repeat(1e6)}${']'.repeat(1e6)}`, 'limits.jsonDepth'],
  ['of five million objects', `[[${'{},'.repeat(5e6)}{}],{}]`, 'limits.jsonValues'],
])('a report %s costs that parameter its value', async (_, report, cause) => {
  const { bad, bridge, ca, othersAreUnharmed } = await setUp();
  for (const socket of bad.sockets) socket.write(`update m:value ${report}\n`);
  await until('the alarm', async () => (await alarmOf(ca, 'BAD:m:value'))[0] === INVALID);
  expect(await alarmOf(ca, 'BAD:m:value')).toEqual([INVALID, ALARM.READ]);
  expect(bridge.logged('Not connected')).toEqual([]);
  await until('the cause', () => bridge.logged('Bad reading').some((record) => record.cause.includes(cause)));
  await othersAreUnharmed();
});

test('a description with too many PVs is refused', async () => {
  const wide = parameter({ type: 'tuple', members: Array(5000).fill(DOUBLE) });
  const { bridge, othersAreUnharmed } = await setUp({ pvsPerNode: 1000 }, describe({ m: { wide } }));
  expect((await bridge.untilLogged('Not connected')).cause).toContain('limits.pvsPerNode');
  await othersAreUnharmed();
});

test('a maxlen of billions allocates nothing', async () => {
  const matrix = { type: 'matrix', elementtype: '<f8', names: ['x', 'y'], maxlen: [4e9, 4e9] };
  const types = [
    HUGE,
    { type: 'blob', maxbytes: 4e9 },
    { type: 'string', maxchars: 4e9 },
    { type: 'array', maxlen: 4e9, members: HUGE },
    matrix,
  ];
  const accessibles = Object.fromEntries(
    Array.from({ length: 1000 }, (_, index) => [`p${index}`, setting(types[index % 5])]),
  );
  const { bridge, ca, othersAreUnharmed } = await setUp(
    {},
    describe({ m: { ...accessibles, wave: setting(HUGE) } }),
  );
  await bridge.untilLogged('Connected', 2);
  expect([(await ca.info('BAD:m:wave')).count, await ca.value('BAD:m:wave')]).toEqual([1_000_000, [1]]);
  const { heap, buffers } = await memoryOf(bridge);
  expect((heap + buffers) / MB).toBeLessThan(60);
  await othersAreUnharmed();
});

test('a put that claims gigabytes is refused at its header, and not kept', async () => {
  const { raw, othersAreUnharmed } = await setUp();
  const client = await raw();
  const header = frame(CMD.WRITE_NOTIFY, {
    p1: (await client.open('BAD:m:wave')).sid,
    p2: 99,
    type: DBR.DOUBLE,
    count: 4e8,
  });
  header.writeUInt32BE(3.2e9, 16);
  client.socket.write(header);
  const refusal = await client.reply(99);
  expect(refusal).toMatchObject({ command: CMD.WRITE_NOTIFY, p1: STATUS.TOLARGE });
  for (let sent = 0; sent < 400; sent++)
    if (!client.socket.write(Buffer.alloc(MB))) await once(client.socket, 'drain');
  await othersAreUnharmed();
});

test('clients, channels, monitors and callbacks past their limits are refused', async () => {
  const limits = { clients: 2, channelsPerClient: 2, monitorsPerClient: 1, callbacksPerClient: 1 };
  const { bad, raw, othersAreUnharmed } = await setUp(limits);
  bad.answer('change', 'update m:status [[300,""],{}]', 'changed m:target [1,{}]');
  const client = await raw();
  const channels = [
    await client.open('BAD:m:target'),
    await client.open('BAD:m:value'),
    await client.open('BAD:m:ramp'),
  ];
  expect(channels.map(({ sid }) => sid !== undefined)).toEqual([true, true, false]);
  client.monitor(channels[1]);
  expect(reasonOf(await client.reply(client.monitor(channels[1])))).toContain('monitorsPerClient');
  client.putCallback(channels[0], 1);
  const p2 = client.putCallback(channels[0], 2);
  await client.sync();
  expect(client.all(CMD.WRITE_NOTIFY)).toMatchObject([{ p1: STATUS.ALLOCMEM, p2 }]);
  const third = await raw();
  await until('the third client to be turned away', () => third.socket.closed);
  expect([reasonOf(third.all(CMD.ERROR)[0]), bad.writes]).toEqual([
    expect.stringContaining('clients'),
    ['change m:target 1'],
  ]);
  await othersAreUnharmed();
});

test.each([
  ['queuedWrites', 'BAD:m:wave', 1, 1002],
  ['queuedElements', 'BAD:m:wave', 100_000, 200],
])('writes past %s are refused, and stop still goes through', async (limit, pv, count, puts) => {
  const { bad, raw, ca, othersAreUnharmed } = await setUp();
  bad.on('change');
  const client = await raw();
  const put = frame(CMD.WRITE, {
    p1: (await client.open(pv)).sid,
    type: DBR.DOUBLE,
    count,
    payload: Buffer.alloc(8 * count),
  });
  for (let sent = 0; sent < puts; sent++) client.socket.write(put);
  await client.sync();
  expect(reasonOf(client.all(CMD.ERROR)[0])).toContain(`limits.${limit}`);
  await ca.put('BAD:m:stop', 1);
  expect(await until('the second write', () => bad.writes[1])).toBe('do m:stop');
  await othersAreUnharmed();
});

test('tickets that newer ones have displaced do not pile up', async () => {
  const { bad, ca, bridge } = await setUp();
  bad.answer('change', 'update m:status [[300,""],{}]', 'changed m:target [1,{}]');
  const [epoch, clock] = await ca.value('BAD:m:ANSWER');
  for (const ticket of [1, 2, 3]) {
    await ca.put('BAD:m:REQUEST', `${epoch} ${ticket} ${clock + 9} 1`);
    await ca.get('BAD:m:REQUEST');
  }
  await until('the requests', () => bad.writes.length === 3);
  const { httpPort } = bridge.logged('Listening')[0];
  const box = await (await fetch(`http://127.0.0.1:${httpPort}/api/blackbox?node=bad`)).text();
  expect([box.match(/"Left"/g).length, box.match(/"Running"/g).length]).toEqual([2, 1]);
});
