import dgram from 'node:dgram';
import { once } from 'node:events';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { Child, PYTHON } from '../support/child.js';
import * as sets from '../support/frappy.js';
import { Frappy } from '../support/frappy.js';
import { freePort } from '../support/loopback.js';
import { SecopProbe } from '../support/secop-probe.js';
import { SecopTap } from '../support/secop-tap.js';
import { until } from '../support/until.js';

let node: Frappy;
let probe: SecopProbe;

beforeAll(async () => {
  const { IN_TIME, LATE_BUSY, MAGNET, CRYOSTAT, ACQUISITION, COUPLED, ALL_TYPES, SCRIPTED, WITH_GO } = sets;
  node = await Frappy.start({
    modules: IN_TIME + LATE_BUSY + MAGNET + CRYOSTAT + ACQUISITION + COUPLED + ALL_TYPES + SCRIPTED + WITH_GO,
  });
  probe = await SecopProbe.connect(node.port);
});
beforeEach(() => probe.clear());
afterAll(() => node?.stop());

/** Whether `module` was announced as busy before the first reply since the last `clear`. */
function busyBeforeReply(module) {
  const reply = probe.messages.findIndex((message) => !message.isUpdate);
  return probe.messages
    .slice(0, reply)
    .some(({ specifier, value }) => specifier === `${module}:status` && value[0] === 300);
}

async function set(specifier, value) {
  const before = await probe.read(specifier);
  await probe.change(specifier, value);
  onTestFinished(async () => void (await probe.change(specifier, before)));
  probe.clear();
}

describe('module sets', () => {
  it('IN_TIME is BUSY before its reply', async () => {
    await probe.change('T:target', 12);
    expect(busyBeforeReply('T')).toBe(true);
    expect(await probe.moved('T')).toEqual([100, '']);
    expect(probe.latest('T:value')).toBe(12);
  });

  it('LATE_BUSY replies first', async () => {
    // Its thread may happen to wake between the write and the reply, so allow a few moves.
    let target = 10;
    await until('a move with late BUSY', async () => {
      probe.clear();
      await probe.change('late:target', ++target);
      await probe.moved('late');
      return !busyBeforeReply('late');
    });
    expect(probe.latest('late:value')).toBe(target);
  });

  it('MAGNET opens its heat switch, ramps and goes persistent', async () => {
    await probe.change('mf:target', 2);
    await until('the persistent state', () => probe.statusCodes('mf').includes(101));
    expect(probe.statusCodes('mf').slice(-4)).toEqual([301, 302, 303, 101]);
    expect(probe.latest('mf:value')).toBe(2);
  });

  it('CRYOSTAT reaches a target, and stops short of another', async () => {
    await probe.change('cryo:target', 12);
    await until('12 K', () => probe.latest('cryo:value') > 11.5 && probe.latest('cryo:status')[0] === 100);
    await set('cryo:ramp', 0.1);
    await probe.change('cryo:target', 200);
    await probe.do('cryo:stop');
    expect(await probe.moved('cryo')).toEqual([100, 'at target']);
    expect(probe.latest('cryo:target')).toBeLessThan(100);
  });

  it.each([
    ['ctr', 'ch1'],
    ['single', 'single'],
  ])('ACQUISITION: %s counts until the goal of %s', async (controller, channel) => {
    await probe.do(`${controller}:go`);
    expect((await probe.moved(controller))[0]).toBe(100);
    expect(probe.latest(`${channel}:value`)).toBeGreaterThan(10);
  });

  it('COUPLED hands control over before each reply', async () => {
    const control = () =>
      ['heater:controlled_by', 'heater:control_active', 'loop:control_active'].map((s) => probe.latest(s));
    await probe.change('loop:target', 900);
    expect(control()).toEqual([1, false, true]);
    await probe.change('heater:target', 5);
    expect(control()).toEqual([0, true, false]);
    expect(probe.statusCodes('loop')).toEqual([300, 100]);
    await probe.change('loop:target', 900);
    await probe.do('loop:control_off');
    expect(control()).toEqual([0, true, false]);
  });

  it('ALL_TYPES has every data type, limits and commands', async () => {
    const { accessibles } = (await probe.request('describe')).data.modules.types;
    const types = new Set(Object.values(accessibles).map(({ datainfo }) => datainfo.type));
    expect([...types].sort().join(' ')).toBe(
      'array blob bool command double enum int scaled string struct tuple',
    );
    await probe.change('types:target_limits', [-1, 1]);
    expect((await probe.request('change types:target 2')).value).toBe('RangeError');
    await probe.change('types:_double_max', 2);
    expect((await probe.request('change types:_double 3')).value).toBe('RangeError');
    expect(await probe.do('types:_add', { a: 1, b: 2 })).toEqual([3, 'sum']);
  });

  it.each([0, 200, 400])('SCRIPTED ends a move in status %i', async (code) => {
    await set('dev:_ending', code);
    await probe.change('dev:target', probe.latest('dev:value') + 1);
    expect((await probe.moved('dev'))[0]).toBe(code);
  });

  it('SCRIPTED halts in mid-move', async () => {
    await probe.change('dev:target', 900);
    await probe.do('dev:_force', 400);
    expect(probe.statusCodes('dev').slice(-2)).toEqual([300, 400]);
    await probe.do('dev:_force', 100);
  });

  it('SCRIPTED stays FINALIZING until it is let go', async () => {
    await set('dev:_finalize_time', 1000);
    await probe.do('dev:_work');
    await until('FINALIZING', () => probe.statusCodes('dev').includes(390));
    await probe.change('dev:_finalize_time', 0);
    await probe.moved('dev');
    expect(probe.statusCodes('dev').slice(-3)).toEqual([300, 390, 100]);
  });

  it('SCRIPTED answers with an error after BUSY', async () => {
    await set('dev:_refuse', 2);
    await set('dev:_reply_delay', 0.05);
    expect((await probe.request('change dev:target 1')).value).toBe('CommunicationFailed');
    expect(busyBeforeReply('dev')).toBe(true);
    expect((await probe.moved('dev'))[0]).toBe(100);
  });

  it('WITH_GO moves only on go', async () => {
    await probe.change('godev:target', 11);
    expect(await probe.read('godev:status')).toEqual([100, '']);
    await probe.do('godev:go');
    await probe.moved('godev');
    expect(probe.latest('godev:value')).toBe(11);
  });
});

describe('the node', () => {
  async function boundAddresses({ child }: Frappy) {
    const code = `import psutil; print(*sorted({f"{c.type.name} {c.laddr.ip}" for c in psutil.Process(${child.process.pid}).net_connections()}), sep=", ")`;
    const lister = new Child(PYTHON, ['-c', code]);
    await lister.exited;
    return lister.output.trim();
  }

  it('has only TCP sockets, on loopback', async () => {
    expect(await boundAddresses(node)).toBe('SOCK_STREAM 127.0.0.1');
  });

  it('answers discovery on loopback, and restarts on its port with other modules', async () => {
    const discoveryPort = await freePort();
    const other = await Frappy.start({ modules: sets.IN_TIME, discoveryPort });
    onTestFinished(() => other.stop());
    expect(await boundAddresses(other)).toBe('SOCK_DGRAM 127.0.0.1, SOCK_STREAM 127.0.0.1');
    const udp = dgram.createSocket('udp4').bind(0, '127.0.0.1');
    udp.send('{"SECoP":"discover"}', discoveryPort, '127.0.0.1');
    const [answer] = await once(udp, 'message');
    udp.close();
    expect(JSON.parse(answer).port).toBe(other.port);

    await other.restart(sets.SCRIPTED);
    const client = await SecopProbe.connect(other.port);
    expect(Object.keys((await client.request('describe')).data.modules)).toEqual(['dev']);
  });
});

it('the tap records, holds back, cuts and refuses', async () => {
  const tap = await SecopTap.start(node.port);
  onTestFinished(() => tap.stop());
  const ping = async () => (await SecopProbe.connect(tap.port, { activate: false })).request('ping');
  const client = await SecopProbe.connect(tap.port, { activate: false });
  await client.read('types:_int');

  tap.silence();
  const held = client.change('types:_int', 8);
  expect(await probe.read('types:_int')).toBe(7);
  expect(tap.writes).toEqual([]);
  tap.resume();
  expect(await held).toBe(8);
  expect(tap.writes).toEqual(['change types:_int 8']);

  tap.refuse();
  tap.cut();
  await until('the cut', () => client.closed);
  await expect(ping()).rejects.toThrow();
  tap.resume();
  await ping();
  expect(tap.lines.at(-1)).toMatchObject({
    connection: 2,
    from: 'node',
    line: expect.stringMatching(/^pong/),
  });
});
