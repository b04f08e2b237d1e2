// Every outcome and setting, against Frappy and with the status that libca really gives.
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { ALARM, INVALID, MAJOR, MINOR, alarmOf, atLastCallback, held } from '../../support/callbacks.js';
import { SCRIPTED, WITH_GO } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { rigForTest, startRig } from '../../support/rig.js';
import { SecopProbe } from '../../support/secop-probe.js';
import { until } from '../../support/until.js';

// Most tests share one node and one bridge, and each takes a module that no other has used.
const unused = {
  dev: Array.from({ length: 24 }, (_, index) => `dev${index}`),
  godev: ['godev0', 'godev1'],
};
const moduleSettings = {};
let shared;
beforeAll(async () => {
  const modules = [
    ...unused.dev.map((name) => SCRIPTED.replace("'dev'", `'${name}'`)),
    ...unused.godev.map((name) => WITH_GO.replace("'godev'", `'${name}'`)),
  ];
  shared = await startRig(modules.join(''));
});
afterAll(() => shared?.stop());

async function setUp({ completion }: { completion?: object } = {}, kind = 'dev') {
  const name = unused[kind].shift();
  if (!name) throw new Error(`Give the shared node another ${kind} module`);
  if (completion) {
    moduleSettings[name] = { completion };
    await shared.bridge.reload(shared.mappingWith({ modules: moduleSettings }));
  }
  return drive(shared, name);
}

/** For a test that breaks the link, or needs settings for the whole node. */
async function setUpAlone(node: object = {}) {
  return drive(await rigForTest(SCRIPTED, node), 'dev');
}

async function drive(rig, name: string) {
  const { ca } = rig;
  const pv = (item: string) => `SE:${name}:${item}`;
  const probe = await SecopProbe.connect(rig.frappy.port, { activate: false });
  onTestFinished(() => probe.close());
  /** The requests for this module, without its name. */
  const own = (lines: string[]) =>
    lines.filter((line) => line.includes(` ${name}:`)).map((line) => line.replace(`${name}:`, ''));
  const writes = () => own(rig.tap.writes);
  const requests = () => own(rig.tap.requests);
  const change = (parameter: string, value: unknown) => probe.change(`${name}:${parameter}`, value);
  const command = (which: string, argument: unknown) => probe.do(`${name}:${which}`, argument);
  const outcome = await ca.monitor(pv('OUTCOME'), { type: 'STRING' });
  const status = await ca.monitor(pv('status'), { type: 'STRING' });
  const busy = await ca.monitor(pv('BUSY'));
  /** Starts a move that goes nowhere until `proceed`. */
  const stalled = async (target = 15) => {
    await change('ramp', 0);
    const callback = held(ca, pv('target'), target);
    await status.until('BUSY');
    await until('the reply', () =>
      rig.tap.lines.some(({ line }) => line.startsWith(`changed ${name}:target [${target}`)),
    );
    return callback;
  };
  const proceed = () => change('ramp', 6000);
  const otherClient = async () => {
    const other = await Libca.start(rig.env);
    onTestFinished(() => other.stop());
    return other;
  };
  return {
    ...rig,
    pv,
    change,
    command,
    writes,
    requests,
    outcome,
    status,
    busy,
    stalled,
    proceed,
    otherClient,
  };
}

test('Done: None, Running and Done follow each other, and a null move does not wait for the window', async () => {
  const { ca, pv, outcome, busy } = await setUp({ completion: { startWindow: 600 } });
  expect(await ca.putCallback(pv('target'), 12)).toBe('ECA_NORMAL');
  expect(await ca.putCallback(pv('target'), 12)).toBe('ECA_NORMAL');
  expect(outcome.values).toEqual(['None', 'Running', 'Done', 'Running', 'Done']);
  expect(busy.values).toEqual([0, 1, 0, 1, 0]);
});

test.each([
  [200, 'ECA_NORMAL', 'Done', 'needs attention', [MINOR, ALARM.STATE]],
  [400, 'ECA_PUTFAIL', 'Error', 'tripped', [MAJOR, ALARM.STATE]],
  [0, 'ECA_PUTFAIL', 'Error', 'switched off', [INVALID, ALARM.DISABLE]],
])('a move that ends in status %i gives %s and %s', async (code, eca, name, message, alarm) => {
  const { ca, pv, outcome, change } = await setUp();
  await change('_ending', code);
  expect(await ca.putCallback(pv('target'), 11)).toBe(eca);
  const failed = eca !== 'ECA_NORMAL';
  expect(outcome.last).toMatchObject({ value: name, severity: failed ? MAJOR : 0 });
  expect(await ca.text(pv('MESSAGE'))).toBe(message);
  expect([await alarmOf(ca, pv('value')), await alarmOf(ca, pv('status'))]).toEqual([alarm, alarm]);
  expect(await alarmOf(ca, pv('target'))).toEqual(failed ? [MAJOR, ALARM.WRITE] : [0, 0]);

  await change('_ending', 100);
  expect(await ca.putCallback(pv('target'), 12)).toBe('ECA_NORMAL');
  expect([await alarmOf(ca, pv('target')), await alarmOf(ca, pv('OUTCOME'))]).toEqual([
    [0, 0],
    [0, 0],
  ]);
});

test('Stopped: stop, gets and monitors work on the circuit that holds the callback', async () => {
  const { ca, pv, outcome, stalled, writes } = await setUp();
  const move = await stalled();
  expect(await ca.value(pv('target'))).toBe(15);
  expect((await ca.monitor(pv('value'))).last.value).toBe(10);
  expect(move.eca).toBeUndefined();
  expect(await ca.putCallback(pv('stop'), 1)).toBe('ECA_NORMAL');
  expect([await move.ended, outcome.last.value]).toEqual(['ECA_NORMAL', 'Stopped']);
  expect(writes()).toEqual(['change target 15', 'do stop']);
});

test('a stop takes back a target that is still queued', async () => {
  const { ca, pv, status, outcome, change, writes } = await setUp();
  await change('_reply_delay', 0.5);
  await Promise.all([ca.info(pv('target')), ca.info(pv('stop'))]);
  const ends = [
    ca.putCallback(pv('target'), 500),
    ca.putCallback(pv('target'), 900),
    ca.putCallback(pv('stop'), 1),
  ];
  expect(await Promise.all(ends)).toEqual(['ECA_NORMAL', 'ECA_NORMAL', 'ECA_NORMAL']);
  expect([status.last.value, outcome.last.value]).toEqual(['IDLE', 'Stopped']);
  // The stop overtook the reply to the target, and so is sent again behind it.
  expect(writes()).toEqual(['change target 500', 'do stop', 'do stop']);
});

test('a second target goes out at once, both clients end together, and failOn judges the first', async () => {
  const { ca, pv, outcome, stalled, proceed, otherClient, writes } = await setUp({
    completion: { failOn: ['Superseded'] },
  });
  const first = await stalled();
  const second = held(await otherClient(), pv('target'), 20);
  await until('the second target', () => writes().length === 2);
  await ca.get(pv('value'));
  expect([first.eca, second.eca]).toEqual([undefined, undefined]);
  await proceed();
  expect([await first.ended, await second.ended]).toEqual(['ECA_PUTFAIL', 'ECA_NORMAL']);
  expect([outcome.last.value, await ca.value(pv('value'))]).toEqual(['Done', 20]);
});

test('Superseded: another SECoP client sets a different target', async () => {
  const { ca, pv, outcome, stalled, proceed, change } = await setUp();
  const move = await stalled();
  await change('target', 30);
  await proceed();
  expect([await move.ended, outcome.last.value, await ca.value(pv('value'))]).toEqual([
    'ECA_NORMAL',
    'Superseded',
    30,
  ]);
});

test("BUSY follows another client's move, and a put callback of 1 waits for it and sends nothing", async () => {
  const { ca, pv, busy, outcome, proceed, change, writes } = await setUp();
  expect(await ca.putCallback(pv('BUSY'), 1)).toBe('ECA_NORMAL');
  await change('ramp', 0);
  await change('target', 30);
  await busy.until(1);
  const wait = held(ca, pv('BUSY'), 1);
  expect([await ca.value(pv('BUSY')), wait.eca]).toEqual([1, undefined]);
  await proceed();
  expect([await wait.ended, await ca.value(pv('value'))]).toEqual(['ECA_NORMAL', 30]);
  expect([busy.values, outcome.values, writes()]).toEqual([[0, 1, 0], ['None', 'Running', 'Done'], []]);
});

test('Released: 0 to BUSY ends the wait and leaves the equipment alone; 1 waits again', async () => {
  const { ca, pv, outcome, status, busy, stalled, proceed, writes } = await setUp();
  const move = await stalled();
  expect(await ca.putCallback(pv('BUSY'), 0)).toBe('ECA_NORMAL');
  expect([await move.ended, outcome.last.value, busy.last.value, status.last.value]).toEqual([
    'ECA_NORMAL',
    'Released',
    0,
    'BUSY',
  ]);
  const again = held(ca, pv('BUSY'), 1);
  await busy.until(1);
  await proceed();
  expect([await again.ended, await ca.value(pv('value')), writes().length]).toEqual(['ECA_NORMAL', 15, 1]);
});

test('Refused: a bad value is never sent, and a plain put hears why', async () => {
  const { ca, pv, outcome, busy, writes } = await setUp();
  for (const bad of [1000.5, -1, NaN, Infinity])
    expect(await ca.putCallback(pv('target'), bad)).toBe('ECA_PUTFAIL');
  expect(outcome.last).toMatchObject({ value: 'Refused', severity: MAJOR });
  await ca.put(pv('target'), 2000);
  const { message } = await until('the exception', () => ca.exceptions[0]);
  expect([message, await ca.text(pv('MESSAGE'))]).toEqual([
    expect.stringContaining('above the limit of 1000'),
    '2000 is above the limit of 1000',
  ]);
  expect([writes(), busy.values, await ca.value(pv('target'))]).toEqual([[], [0], 10]);
});

test.each([
  [1, 'Impossible: refused on request'],
  [2, 'CommunicationFailed: no answer from the hardware'],
])(
  'Refused: an error reply (kind %i) fails the callback, and OUTCOME stays so when BUSY is over',
  async (kind, message) => {
    const { ca, pv, outcome, busy, change } = await setUp();
    await change('_refuse', kind);
    expect(await ca.putCallback(pv('target'), 12)).toBe('ECA_PUTFAIL');
    await busy.until(0);
    expect([outcome.values, await ca.text(pv('MESSAGE.VAL$'))]).toEqual([
      ['None', 'Running', 'Refused'],
      message,
    ]);
  },
);

test('a refused second write fails alone', async () => {
  const { ca, pv, outcome, stalled, proceed, change } = await setUp();
  const move = await stalled();
  await change('_refuse', 1);
  expect([await ca.putCallback(pv('target'), 20), await ca.putCallback(pv('target'), -5)]).toEqual([
    'ECA_PUTFAIL',
    'ECA_PUTFAIL',
  ]);
  expect(move.eca).toBeUndefined();
  await proceed();
  expect([await move.ended, outcome.values]).toEqual(['ECA_NORMAL', ['None', 'Running', 'Done']]);
});

test('an empty failOn answers success, and the alarms still tell', async () => {
  const { ca, pv, outcome } = await setUp({ completion: { failOn: [] } });
  expect(await ca.putCallback(pv('target'), -5)).toBe('ECA_NORMAL');
  expect(outcome.last).toMatchObject({ value: 'Refused', severity: MAJOR });
  expect(await alarmOf(ca, pv('target'))).toEqual([MAJOR, ALARM.WRITE]);
});

test('a short link loss keeps the callback held, and nothing is sent again', async () => {
  const { ca, pv, status, stalled, proceed, tap, writes } = await setUpAlone();
  const move = await stalled();
  tap.refuse();
  tap.cut();
  await status.until(({ severity }) => severity === INVALID);
  expect(await ca.putCallback(pv('target'), 20)).toBe('ECA_PUTFAIL');
  await proceed();
  expect(move.eca).toBeUndefined();
  tap.resume();
  expect([await move.ended, await ca.value(pv('value')), writes()]).toEqual([
    'ECA_NORMAL',
    15,
    ['change target 15'],
  ]);
});

test('LinkLost: the link stays down for linkGrace', async () => {
  const { outcome, stalled, frappy } = await setUpAlone({ completion: { linkGrace: 0.2 } });
  const move = await stalled();
  await frappy.kill();
  expect([await move.ended, outcome.last.value]).toEqual(['ECA_PUTFAIL', 'LinkLost']);
});

test.each([
  ['and forgets its target', SCRIPTED, /target 10/],
  ['without the module', WITH_GO, /without the module/],
])('LinkLost: the node restarts %s', async (_, modules, cause) => {
  const { outcome, stalled, frappy, bridge, writes } = await setUpAlone({ completion: { linkGrace: 600 } });
  const move = await stalled();
  await frappy.restart(modules);
  expect([await move.ended, outcome.last.value, writes().length]).toEqual(['ECA_PUTFAIL', 'LinkLost', 1]);
  expect((await bridge.untilLogged('Write failed')).cause).toMatch(cause);
});

test('Timeout: there is no limit by default, and BUSY.HIGH sets one', async () => {
  const { ca, pv, outcome, change, writes } = await setUp();
  expect(await ca.value(pv('BUSY.HIGH'))).toBe(0);
  await ca.putCallback(pv('BUSY.HIGH'), 0.3);
  await change('ramp', 0);
  expect([await ca.putCallback(pv('target'), 15), outcome.last.value]).toEqual(['ECA_PUTFAIL', 'Timeout']);
  expect([await ca.value(pv('BUSY')), writes()]).toEqual([0, ['change target 15']]);
});

test("a module's own settings win over the node's", async () => {
  const { ca, pv } = await setUpAlone({
    completion: { timeout: 5, failOn: [] },
    modules: { dev: { completion: { timeout: 7 } } },
  });
  expect([await ca.value(pv('BUSY.HIGH')), await ca.putCallback(pv('target'), -1)]).toEqual([
    7,
    'ECA_NORMAL',
  ]);
});

test.each([
  ['wait', 0.3, 100],
  ['done', 600, 390],
])('finalizing: %s', async (finalizing, seconds, code) => {
  const { ca, pv, change } = await setUp({ completion: { finalizing } });
  await change('_finalize_time', seconds);
  await ca.monitor(pv('status:code'));
  for (const target of [11, 12]) {
    expect(await ca.putCallback(pv('target'), target)).toBe('ECA_NORMAL');
    expect([...atLastCallback(ca, [pv('status:code')]), await ca.value(pv('value'))]).toEqual([code, target]);
  }
});

test('onError: hold waits through ERROR until IDLE', async () => {
  const { pv, status, stalled, proceed, ca, change, command, requests } = await setUp({
    completion: { onError: 'hold', startWindow: 0 },
  });
  const move = await stalled();
  await command('_force', 400);
  await status.until('ERROR');
  const polls = () => requests().filter((line) => line === 'read status').length;
  const before = polls();
  await until('a poll', () => polls() > before);
  expect([await ca.value(pv('BUSY')), move.eca]).toEqual([1, undefined]);
  await proceed();
  await change('target', 15);
  expect([await move.ended, await ca.value(pv('value'))]).toEqual(['ECA_NORMAL', 15]);
});

test('a client that leaves stops waiting, and the equipment goes on', async () => {
  const { ca, pv, outcome, status, proceed, otherClient, change, writes } = await setUp();
  const other = await otherClient();
  await change('ramp', 0);
  held(other, pv('target'), 15);
  await status.until('BUSY');
  await other.stop();
  expect(await ca.value(pv('BUSY'))).toBe(1);
  await proceed();
  await outcome.until('Done');
  expect([await ca.value(pv('value')), writes().length]).toEqual([15, 1]);
});

test('another write ends at its reply, or at rest if it made the module busy', async () => {
  const { ca, pv, stalled, status } = await setUp();
  expect(await ca.putCallback(pv('_work'), 1)).toBe('ECA_NORMAL');
  expect([status.values, await ca.value(pv('value'))]).toEqual([['IDLE', 'BUSY', 'IDLE'], 13]);
  const move = await stalled();
  expect([await ca.putCallback(pv('_reply_delay'), 0), move.eca]).toEqual(['ECA_NORMAL', undefined]);
});

test('a target is followed by go', async () => {
  const { ca, pv, writes } = await setUp({}, 'godev');
  expect([await ca.putCallback(pv('target'), 13), await ca.value(pv('value'))]).toEqual(['ECA_NORMAL', 13]);
  expect(writes()).toEqual(['change target 13', 'do go']);
});

test('autoGo: false leaves go to the client', async () => {
  const { ca, pv, busy, writes } = await setUp({ completion: { autoGo: false } }, 'godev');
  expect([await ca.putCallback(pv('target'), 13), await ca.value(pv('value')), busy.values]).toEqual([
    'ECA_NORMAL',
    10,
    [0],
  ]);
  expect([await ca.putCallback(pv('go'), 1), await ca.value(pv('value'))]).toEqual(['ECA_NORMAL', 13]);
  expect(writes()).toEqual(['change target 13', 'do go']);
});
