// A put sends only what was asked, and ends when it was asked to.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { P4p } from '../../support/p4p.js';
import { describe, DOUBLE, drivable, setting } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { startPvaRig } from './rig.js';

const PID = setting({ type: 'struct', members: { p: DOUBLE, i: DOUBLE, d: DOUBLE } });
let rig, pva: P4p;

beforeAll(async () => {
  rig = await startPvaRig(describe({ T: drivable({ pid: PID, slow: setting(DOUBLE) }) }), {
    'T:target': 7,
    'T:value': 7,
    'T:pid': { p: 1, i: 2, d: 3 },
    'T:slow': 0,
  });
  pva = await P4p.start(rig.clientEnv);
});
afterAll(() => Promise.all([rig?.stop(), pva?.stop()]));

// pvaPy marks every field of what it got, with zero in those that the server did not send.
it('a field that is marked, but not in the request, is not written', async () => {
  const limit = await pva.putFields(
    'SE:T:target',
    { value: 0, 'control.limitHigh': 5 },
    'field(control.limitHigh)',
  );
  expect(limit.error).toMatch(/the put has no value/);
  await pva.putFields(
    'SE:T:pid',
    { 'value.p': 5, 'value.i': 0, 'value.d': 0 },
    'record[block=true]field(value.p)',
  );
  expect(rig.node.writes).toEqual(['change T:pid {"p":5,"i":2,"d":3}']);
});

it('a get of a part of a writable PV brings its whole value, which a client may write back', async () => {
  expect((await pva.get('SE:T:target', 'field(control.limitHigh)')).data.value).toBe(7);
  expect((await pva.get('SE:T:pid', 'field(value.p)')).data.value).toMatchObject({ i: 2, d: 3 });
  expect((await pva.get('SE:T:value', 'field(timeStamp)')).changed).not.toContain('value');
});

it.each(['record[wait=true]', 'record[block=false,wait=true]'])('%s waits for the move', async (request) => {
  const target = (await pva.value('SE:T:value')) + 1;
  rig.node.answer('change T:target', 'update T:status [[300,""],{}]', `changed T:target [${target},{}]`);
  const put = pva.putFields('SE:T:target', { value: target }, request);
  await until('the reply', async () => (await pva.value('SE:T:target')) === target);
  expect(put.answers).toEqual([]);
  rig.node.say(`update T:value [${target},{}]`, 'update T:status [[100,""],{}]');
  expect(await put).toEqual({});
});

it('plainPutWait ends a plain put before the reply, and a later refusal still shows', async () => {
  const nodes = { test: { address: rig.node.address, prefix: 'SE:' } };
  expect((await rig.bridge.reload({ pva: true, nodes, plainPutWait: 0.05 })).msg).toMatch(/^Reloaded/);
  rig.node.on('change T:slow');
  expect(await pva.put('SE:T:slow', 1)).toEqual({});
  await until('the request', () => rig.node.writes.includes('change T:slow 1'));
  rig.node.say('error_change T:slow ["HardwareError","valve stuck",{}]');
  expect((await rig.bridge.untilLogged('Write failed')).cause).toContain('valve stuck');
  expect((await pva.get('SE:T:slow')).data.alarm).toMatchObject({ severity: 2, message: 'WRITE' });
  expect(await pva.value('SE:T:MESSAGE')).toContain('valve stuck');
});
