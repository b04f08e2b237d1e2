// What the driver makes of the machine's effects: posts, saves, tickets and the black box.
import { expect, test } from 'vitest';
import { Ticket } from '../../../src/bridge/ioc-requests/ticket.js';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { DOUBLE, command, parameter, setting } from '../../support/scripted-node.js';
import { design } from './bench.js';
import { BUSY, ERROR, IDLE, KELVIN, scene } from './scene.js';

const RAMP = { more: { ramp: setting(DOUBLE) }, values: { ramp: 1 } };
const SHOWN = ['value', 'MESSAGE', 'OUTCOME', 'WAITING', 'BUSY'];

/** Every event of these PVs, and every step of the puts that `put` makes, in order. */
function watched(m, names = SHOWN) {
  const events = [];
  for (const name of names)
    m.bench.record(name).subscribe({ posted: () => events.push(`${name} ${m.text(name)}`) });
  const put = (name, value, notify = true, ticket?) => {
    const ends = Object.fromEntries(['accept', 'reply', 'fail'].map((end) => [end, () => events.push(end)]));
    const pending = linkedPut(NO_CLIENT, notify, ends);
    ticket?.rideOn(pending);
    m.bench.record(name).put(value, pending);
  };
  return { put, take: () => events.splice(0) };
}

test('clients see the final value past its deadband, then OUTCOME and BUSY, and then the callback', () => {
  const m = scene();
  m.bench.record('value').setByClient('MDEL', 50);
  const { put, take } = watched(m);
  m.onWrite(() => m.push({ status: [300, ''] }));
  put('target', 20);
  expect(take()).toEqual(['OUTCOME 1', 'BUSY 1', 'WAITING no reply yet']);
  expect(m.pass() && take()).toEqual(['accept', 'WAITING BUSY']);
  m.say({ value: 20, status: [100, 'stable'] });
  expect(take().slice(-6)).toEqual([
    'MESSAGE stable',
    'value 20',
    'OUTCOME 2',
    'WAITING ',
    'BUSY 0',
    'reply',
  ]);
  m.say({ status: BUSY });
  expect(take()).toEqual(['MESSAGE ', 'OUTCOME 1', 'BUSY 1', 'WAITING BUSY: ramping']);
});

test('a wait lets later gets pass at once, and plain puts to BUSY end at once', () => {
  const m = scene({ values: { status: BUSY } });
  const { put, take } = watched(m, []);
  put('BUSY', 1);
  put('BUSY', 1, false);
  expect([take(), m.text('BUSY')]).toEqual([['accept', 'reply'], 1]);
  put('BUSY', 0, false);
  expect([take(), m.text('MESSAGE')]).toEqual([['reply', 'reply'], 'a client wrote 0 to BUSY']);
});

test('the black box tells what was asked, and how it ended', () => {
  const m = scene(RAMP);
  m.start(20);
  m.put('target', 30);
  m.put('BUSY').leave();
  m.put('ramp', 2);
  m.say({ value: 30, status: IDLE }).start(40);
  m.put('stop');
  m.say({ status: IDLE }).put('BUSY', 0);
  m.linkDown().put('BUSY');
  m.put('target', 50);
  const told = m.bench.blackBox.ring
    .list()
    .map((one) => `${one.request} ${one.value}: ${one.outcome} (${one.message})`);
  expect(told).toEqual([
    'change m:target 20: Superseded (another write set a different target)',
    'change m:target 30: Done ()',
    'wait 1: Left (the client went away)',
    'change m:ramp 2: Done ()',
    'change m:target 40: Stopped (stopped)',
    'do m:stop 1: Done ()',
    'release 0: Done ()',
    'wait 1: Refused (the link to the node is down)',
    'change m:target 50: Refused (the link to the node is down)',
  ]);
});

test('a write that is bad before it is built shows like any refusal', () => {
  const m = scene();
  m.bench.record('target').refuse(linkedPut(NO_CLIENT, true, { fail() {} }), 'not a number');
  expect([m.shown.outcome, m.text('MESSAGE'), m.inAlarm('target'), m.writes]).toEqual([
    'Refused',
    'not a number',
    true,
    [],
  ]);
});

test("a command's result is shown, and its argument is sent once, without a go", () => {
  const m = scene({ more: { twice: command({ argument: DOUBLE, result: DOUBLE }), go: command() } });
  m.onWrite(() => 8).put('twice', 4);
  expect([m.text('twice:RESULT'), m.writes]).toEqual([8, ['twice']]);
});

test('the link is told what is urgent, and how much a request holds', () => {
  const list = setting({ type: 'array', members: DOUBLE, maxlen: 5 });
  const m = scene({ more: { target: list, ramp: setting(DOUBLE), go: command() } });
  const [requests, submit] = [[], m.bench.submit.bind(m.bench)];
  m.bench.submit = (request) => (request.action !== 'read' && requests.push(request), submit(request));
  for (const [name, value] of [
    ['target', [1, 2]],
    ['ramp', 1],
    ['stop', 1],
  ])
    m.put(name, value);
  expect(requests.map(({ urgent, size }) => [urgent, size])).toEqual([
    [false, 2],
    [false, 0],
    [false, 0],
    [true, 0],
  ]);
});

test('the store hears of each change once, and of no poll or reading', () => {
  const m = scene();
  let saves = 0;
  const changed = m.bench.changed.bind(m.bench);
  m.bench.changed = () => (saves++, changed());
  m.start(20);
  const atStart = saves;
  m.say({ value: 12 })
    .say({ status: [301, ''] })
    .pass(3);
  expect(saves).toBe(atStart);
  m.say({ value: 20, status: IDLE });
  const arrival = { target: 20, from: 10, fromTarget: 10 };
  // One save for the rest, and one for the end.
  expect([saves, m.bench.saved]).toStrictEqual([atStart + 2, { outcome: 'Done', message: '', arrival }]);
});

test('readings of a module at rest do not reach the machine', () => {
  const m = scene({ values: { ramp: 1 }, more: RAMP.more });
  const muted = () => m.bench.module.parameters.get('value').muted;
  expect([muted(), m.ask('ramp') && muted(), m.ask('target', 20) && muted()]).toEqual([true, true, false]);
  expect(m.pass().say({ value: 20 }).pass(2) && muted()).toBe(true);
});

test.each([
  ['without go', {}],
  ['with go', { go: command() }],
])('a ticket %s learns each step of its write', (_, more) => {
  const m = scene({ more });
  const ticket = new Ticket(7, Infinity, true);
  const stages = [];
  const note = () => void stages.push([ticket.target, ticket.forwarded, ticket.outlivesBridge]);
  let ended = 0;
  m.bench.putEnded = () => ended++;
  m.onWrite(() => (note(), 19), note);
  watched(m).put('target', 20, true, ticket);
  expect(m.bench.module.driver.callbacks()).toHaveLength(1);
  m.pass();
  note();
  expect(stages).toEqual([
    ...(more.go
      ? [
          [20, false, false],
          [19, true, false],
        ]
      : [[20, true, false]]),
    [19, true, true],
  ]);
  expect([m.bench.module.driver.callbacks(), ended]).toEqual([[], 1]);
  m.say({ status: ERROR });
  expect([ticket.outcome, ended]).toEqual(['Error', 2]);
});

test('a ticket that has grown too old is not sent', () => {
  const m = scene();
  watched(m).put('target', 20, true, new Ticket(7, -1, true));
  expect([m.pass().shown.outcome, m.writes]).toEqual(['Refused', []]);
});

test('a saved ticket waits for the adopted move', () => {
  const move = { accessible: 'target', target: 10, replied: true, started: true, ending: 'Done' };
  const ticket = { id: 7, outcome: 'Running', target: 10 };
  const m = scene({ values: { status: BUSY }, saved: { outcome: 'Running', message: '', move, ticket } });
  expect(m.bench.saved.ticket).toEqual(ticket);
  expect(m.say({ status: IDLE }).bench.saved.ticket).toEqual({ id: 7, outcome: 'Done' });
});

test('a running move outlasts a new mapping, shows in its new records, and follows its settings', () => {
  const m = scene();
  const put = m.move(20, 12);
  const next = design(
    { value: parameter(KELVIN), target: setting(KELVIN), status: m.accessibles.status },
    { startLimit: 5 },
  );
  m.bench.settings = next.settings;
  m.bench.records.apply({
    ...next.catalogue,
    all: next.catalogue.all.map((pv) => ({ ...pv, name: `new ${pv.key}` })),
  });
  expect(['OUTCOME', 'BUSY', 'WAITING'].map(m.text)).toEqual([1, 1, '8 K off']);
  expect(m.end(put)).toBe('OffTarget after 5');
});

test('a go that a new description has taken away fails its target', () => {
  const m = scene({ more: { go: command() } });
  const put = m.ask('target', 20);
  m.bench.records.apply(design({ ...m.accessibles, go: parameter(DOUBLE) }).catalogue);
  expect([m.pass() && put.outcome, m.text('MESSAGE')]).toEqual(['Refused', 'the module has changed']);
});

test('a successor shows the saved outcome in its records', () => {
  const m = scene({ saved: { outcome: 'Error', message: 'tripped' } });
  expect([
    ...['OUTCOME', 'MESSAGE', 'WAITING', 'BUSY'].map(m.text),
    m.inAlarm('OUTCOME'),
    m.inAlarm('WAITING'),
  ]).toEqual([7, 'tripped', '', 0, true, false]);
});

test('with autoGo off a target ends at its reply, but one from MOTOR is followed by go', () => {
  const m = scene({ more: { go: command() }, completion: { autoGo: false } });
  expect([m.put('target', 20).outcome, m.shown.outcome]).toEqual(['Done', 'None']);
  for (const name of ['target', 'MOTOR', 'target']) m.ask(name, 30, false);
  expect(m.pass().writes).toEqual(['target 20', 'target 30', 'target 30', 'go', 'target 30']);
});
