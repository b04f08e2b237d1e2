// Hostile clients, against a bridge with little memory. Another client must not notice.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from 'vitest';
import { P4p } from '../../support/p4p.js';
import { CMD, pack, RawClient, request, SUB, u32 } from '../../support/raw-pva.js';
import { describe, DOUBLE, drivable, parameter } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { startPvaRig } from './rig.js';

const ELEMENTS = 20_000;
/** The heap's cap does not cover buffers, so the process's peak is checked too. */
const [HEAP_MB, MOST_GROWTH_MB] = [96, 150];

let rig, pva: P4p, peakBefore: number;

const peakMegabytes = () =>
  Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${rig.bridge.child.process.pid}/status`, 'utf8'))[1]) /
  1024;

beforeAll(async () => {
  const trace = parameter({ type: 'array', maxlen: ELEMENTS, members: DOUBLE });
  const nodeFlags = [`--max-old-space-size=${HEAP_MB}`];
  rig = await startPvaRig(describe({ T: drivable({ trace }) }), { 'T:trace': [] }, { nodeFlags });
  pva = await P4p.start(rig.clientEnv);
  await pva.get('SE:T:value');
  peakBefore = peakMegabytes();
});
afterAll(() => Promise.all([rig?.stop(), pva?.stop()]));

afterEach(async () => {
  expect(await pva.rpc('SE:T:stop', {}, 'record[block=false]')).not.toHaveProperty('error');
  expect(peakMegabytes() - peakBefore).toBeLessThan(MOST_GROWTH_MB);
});

async function attacker(name: string) {
  const socket = connect(Number(rig.env.EPICS_PVAS_SERVER_PORT), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  const client = new RawClient((bytes) => socket.write(bytes));
  client.validate();
  client.create(name);
  return { socket, client };
}

const call = (argument) => (client: RawClient) => {
  client.operate(CMD.RPC, 1, 1, SUB.INIT, request());
  client.operate(CMD.RPC, 1, 1, SUB.EXECUTE, argument);
};

it.each([
  ['a type nested without end', call(Buffer.alloc(10e6, pack([0x80, '', 1, 'a']))), /nested more than/],
  ['an array of billions', call([0x4b, 254, u32(4e9)]), /size of 4000000000/],
  [
    'a message of billions',
    (client) => client.write(pack([0xca, 2, 0, CMD.PUT, u32(4e9)])),
    /4000000000 bytes/,
  ],
  ['millions of strings', call([0x68, 254, u32(4e6), Buffer.alloc(12e6, pack('ab'))]), /too many parts/],
  [
    'millions of structures',
    call([0x88, 0x80, '', 0, 254, u32(4e6), Buffer.alloc(4e6, 1)]),
    /too many parts/,
  ],
])('%s is refused', async (_, attack, reason) => {
  const before = rig.bridge.logged(reason).length;
  const { socket, client } = await attacker('SE:T:stop');
  attack(client);
  await new Promise((resolve) => socket.resume().on('close', resolve));
  await rig.bridge.untilLogged(reason, before + 1);
});

it('a client that stops reading is owed gigabytes, and holds nobody up', async () => {
  const { socket, client } = await attacker('SE:T:trace');
  socket.pause();
  for (let ioid = 0; ioid < 500; ioid++) client.monitor(1, ioid, { queueSize: '100000' });
  client.operate(CMD.GET, 1, 500, SUB.INIT, request());
  for (let count = 0; count < 20_000; count++) client.operate(CMD.GET, 1, 500, SUB.EXECUTE);
  const { answers, cancel } = await pva.monitor('SE:T:trace', 'field(timeStamp)');
  for (let step = 1; step <= 100; step++) {
    rig.node.update('T:trace', Array(ELEMENTS).fill(step));
    await until(`update ${step}`, () => answers.length > step);
  }
  cancel();
  expect((await pva.value('SE:T:trace'))[0]).toBe(100);
});
