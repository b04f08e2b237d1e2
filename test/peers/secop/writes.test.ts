// The promises of docs/writes.md, judged by what a real Frappy node, or a threaded one, carries out.
import { afterAll, beforeAll, describe as group, expect, onTestFinished, test } from 'vitest';
import { BridgeProcess, spawnCommand, writeMapping } from '../../support/bridge.js';
import { held } from '../../support/callbacks.js';
import { ACQUISITION, Frappy } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { DOUBLE, command, describe, drivable, parameter, setting } from '../../support/scripted-node.js';
import { ScriptedNode, withoutNull } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';

const REPLY_TIMEOUT = 3;
const EQUIPMENT = `
import json, time, drivables
from frappy.core import Command, FloatRange, Parameter, StructOf
from frappy.protocol.dispatcher import Dispatcher

def handle(self, conn, message, usual=Dispatcher.handle_request, dumps=json.dumps):
    reply = usual(self, conn, message)
    if message[0] in ('change', 'do'):
        print('carried out:', message[0], message[1], dumps(message[2]))
    return reply
Dispatcher.handle_request = handle

class Controller(drivables.Ramp):
    ctrlpars = Parameter('', StructOf(p=FloatRange(), maxpower=FloatRange()), readonly=False)
    heater_range = Parameter('', FloatRange(), default=1, readonly=False, influences=['full_scale'])
    full_scale = Parameter('', FloatRange())
    hardware = {'p': 1, 'maxpower': 50}
    def doPoll(self):
        pass
    def read_ctrlpars(self):
        return dict(self.hardware)
    def write_ctrlpars(self, value):
        self.hardware.update(value)
    def read_full_scale(self):
        return 10 * self.heater_range
    @Command(FloatRange())
    def front_panel(self, maxpower):
        """changes the hardware, and tells nobody"""
        self.hardware['maxpower'] = maxpower
    @Command(FloatRange())
    def block(self, seconds, sleep=time.sleep):
        """keeps the whole node busy"""
        print('blocked for', seconds)
        sleep(seconds)
    @Command()
    def home(self):
        """starts a move"""
        self.write_target(0)
drivables.Controller = Controller
Mod('magnet', 'drivables.Controller', 'ramps at 10 a second', slowinterval=120)
Mod('other', 'drivables.Controller', 'on the same node', slowinterval=120)
${ACQUISITION}`;

group('on Frappy', () => {
  let frappy: Frappy, bridge: BridgeProcess, ca: Libca, p4p: P4p;
  let seen = 0;
  /** What the node has carried out since the last call, once that is `count` writes. */
  async function carriedOut(count: number) {
    const all = () =>
      [...frappy.child.stdout.matchAll(/^carried out: (.*)$/gm)].map(([, line]) => withoutNull(line));
    await until(`${count} writes`, () => all().length >= seen + count);
    return all().slice(seen, (seen = all().length));
  }
  const connect = (...names: string[]) => Promise.all(names.map((name) => ca.info(`SE:${name}`)));

  beforeAll(async () => {
    const env = await freshEpicsEnv();
    [frappy, ca, p4p] = await Promise.all([
      Frappy.start({ modules: EQUIPMENT }),
      Libca.start(env),
      P4p.start(env),
    ]);
    const overrides = { 'other:ctrlpars:maxpower': { readOnly: true } };
    const node = { address: frappy.address, prefix: 'SE:', replyTimeout: REPLY_TIMEOUT, overrides };
    bridge = await BridgeProcess.start({ nodes: { node }, pva: true }, { env });
    await bridge.untilLogged('Connected');
  });
  afterAll(() => Promise.all([ca, p4p, bridge, frappy].map((one) => one?.stop())));

  test("one client's plain puts to several modules arrive in their order", async () => {
    await connect('ch1:_goal', 'ch1:_goal_enable', 'ctr:go');
    for (const goal of [2, 3, 4]) {
      await Promise.all([
        ca.put('SE:ch1:_goal', goal),
        ca.put('SE:ch1:_goal_enable', 1),
        ca.put('SE:ctr:go', 1),
      ]);
      expect(await carriedOut(3)).toEqual([
        `change ch1:_goal ${goal}`,
        'change ch1:_goal_enable true',
        'do ctr:go',
      ]);
      await ca.putCallback('SE:ctr:BUSY', 1);
    }
  });

  test('a stop withdraws a queued command', async () => {
    await connect('other:_block', 'magnet:_home', 'magnet:stop');
    const command = ca.putCallback('SE:other:_block', 1);
    await until('the command', () => frappy.child.stdout.includes('blocked for 1'));
    const ends = [command, ca.putCallback('SE:magnet:_home', 1), ca.putCallback('SE:magnet:stop', 1)];
    expect(await Promise.all(ends)).toEqual(['ECA_NORMAL', 'ECA_PUTFAIL', 'ECA_NORMAL']);
    await ca.putCallback('SE:magnet:ramp', 600);
    expect(await carriedOut(3)).toEqual(['do other:_block 1', 'do magnet:stop', 'change magnet:ramp 600']);
  });

  test('a put to one member keeps what the front panel has made of the others', async () => {
    await ca.putCallback('SE:other:_front_panel', 20);
    expect(await ca.putCallback('SE:other:ctrlpars:p', 2)).toBe('ECA_NORMAL');
    await ca.putCallback('SE:magnet:_front_panel', 30);
    expect((await p4p.putFields('SE:magnet:ctrlpars', { 'value.p': 3 })).error).toBeUndefined();
    expect((await carriedOut(4)).filter((line) => line.startsWith('change'))).toEqual([
      'change other:ctrlpars {"p": 2, "maxpower": 20}',
      'change magnet:ctrlpars {"p": 3, "maxpower": 30}',
    ]);
  });

  test('what a write influences is read before its callback', async () => {
    const fullScale = await ca.monitor('SE:other:_full_scale');
    const atCallback = await ca.putCallback('SE:other:_heater_range', 5).then(() => fullScale.last.value);
    expect({ atCallback, writes: await carriedOut(1) }).toEqual({
      atCallback: 50,
      writes: ['change other:_heater_range 5'],
    });
  });

  test('a stop that is lost behind a command that outlasts the reply time-out is sent again', async () => {
    await connect('other:_block', 'magnet:stop');
    const move = held(ca, 'SE:magnet:target', 1000);
    await carriedOut(1);
    const command = ca.putCallback('SE:other:_block', REPLY_TIMEOUT + 1);
    await until('the command', () => frappy.child.stdout.includes(`blocked for ${REPLY_TIMEOUT + 1}`));
    const stop = ca.putCallback('SE:magnet:stop', 1);
    const ends = { command: await command, stop: await stop, move: await move.ended };
    expect(ends).toEqual({ command: 'ECA_PUTFAIL', stop: 'ECA_NORMAL', move: 'ECA_NORMAL' });
    expect(await carriedOut(2)).toEqual([`do other:_block ${REPLY_TIMEOUT + 1}`, 'do magnet:stop']);
    expect(await ca.text('SE:magnet:OUTCOME')).toBe('Stopped');
    expect(await ca.value('SE:magnet:value')).toBeLessThan(1000);
  });
});

const BUSY = 'update m:status [[300,""],{}]';
const IDLE = 'update m:status [[100,""],{}]';

test('on a threaded node, a stop that overtakes a slow target is sent again behind it', async () => {
  const { ca, node, asked } = await scriptedRig(describe({ m: drivable() }));
  node.on('change');
  node.on('do m:stop', (_, say) => say(IDLE, 'done m:stop [null,{}]'));
  await ca.info('SE:m:stop');
  const move = held(ca, 'SE:m:target', 400);
  await asked('change');
  const stop = held(ca, 'SE:m:stop', 1);
  await asked('do m:stop');
  await ca.putCallback('SE:m:SETTLE', 0);
  expect({ move: move.eca, stop: stop.eca }).toEqual({ move: undefined, stop: undefined });
  node.say(BUSY, 'changed m:target [400,{}]');
  await Promise.all([move.ended, stop.ended]);
  expect(node.writes).toEqual(['change m:target 400', 'do m:stop', 'do m:stop']);
  expect(await ca.text('SE:m:OUTCOME')).toBe('Stopped');
});

test('a stop that got no reply is not sent again to a module that rests, or has another target', async () => {
  const { ca, node, asked } = await scriptedRig(describe({ m: drivable() }));
  node.on('change', (line, say) => say(BUSY, ...node.usualAnswer(line)));
  node.on('do');
  const comebacks = [
    ['m:status', [100, '']],
    ['m:target', 7],
  ];
  for (const [index, [specifier, value]] of comebacks.entries()) {
    await ca.put('SE:m:target', 400 + index);
    await asked('change', index + 1);
    const stop = held(ca, 'SE:m:stop', 1);
    await asked('do', index + 1);
    node.values.set(specifier, value);
    node.cut();
    expect(await stop.ended).toBe('ECA_PUTFAIL');
    expect(await ca.text('SE:m:OUTCOME')).not.toBe('Stopped');
  }
  expect(node.writes).toEqual(['change m:target 400', 'do m:stop', 'change m:target 401', 'do m:stop']);
});

test('a setting that is measured anew at each activate is news, and fails no move', async () => {
  const modules = describe({ m: drivable(), meter: { value: parameter(DOUBLE), offset: setting(DOUBLE) } });
  const { ca, node, bridge, asked } = await scriptedRig(
    modules,
    { 'meter:offset': 0 },
    { pingInterval: 0.1 },
  );
  node.on('change', (line, say) => say(BUSY, ...node.usualAnswer(line)));
  node.on('activate', (line, say) => {
    node.values.set('meter:offset', node.values.get('meter:offset') + 1);
    say(...node.usualAnswer(line));
  });
  const offset = await ca.monitor('SE:meter:offset');
  const move = held(ca, 'SE:m:target', 5);
  await asked('change');
  const { value: before } = offset.last;
  await offset.until(({ value }) => value >= before + 3);
  node.say('update m:value [5,{}]', IDLE);
  expect({
    move: await move.ended,
    alarms: offset.events.filter(({ severity }) => severity > 0),
    linkLosses: bridge.logged('Not connected'),
  }).toEqual({ move: 'ECA_NORMAL', alarms: [], linkLosses: [] });
});

test("a command's influences may name another module, and a read that fails does not fail it", async () => {
  const influences = ['b:value', 'gain', 'nowhere:value'];
  const a = { gain: setting(DOUBLE), calibrate: { ...command(), influences } };
  const { ca, node } = await scriptedRig(describe({ a, b: drivable() }), { 'a:gain': 1 });
  node.values.set('b:value', 9).delete('a:gain');
  expect(await ca.putCallback('SE:a:calibrate', 1)).toBe('ECA_NORMAL');
  expect({ value: await ca.value('SE:b:value'), gainSeverity: (await ca.get('SE:a:gain')).severity }).toEqual(
    { value: 9, gainSeverity: 3 },
  );
});

test('debug logging shows every line in both directions', async () => {
  const node = await ScriptedNode.start(describe({ m: { value: parameter(DOUBLE) } }));
  const file = writeMapping({ nodes: { node: { address: node.address, prefix: 'SE:' } } });
  const bridge = spawnCommand(['run', file, '--log-level', 'debug'], await freshEpicsEnv());
  onTestFinished(async () => void (await Promise.all([bridge.stop(), node.stop()])));
  await bridge.waitFor(/"msg":"Connected"/);
  const lines = [...bridge.stderr.matchAll(/"line":"([^ "]+).*"msg":"SECoP (\w+)"/g)];
  expect(lines.slice(0, 7).map(([, action, direction]) => `${direction} ${action}`)).toEqual([
    'sent *IDN?',
    'received ISSE&SINE2020,SECoP,V2019-09-16,v1.0',
    'sent describe',
    'received describing',
    'sent activate',
    'received update',
    'received active',
  ]);
});
