import { beforeEach, describe, expect, it } from 'vitest';
import { Bench } from './bench.js';

let bench: Bench;
beforeEach(() => void (bench = new Bench()));

describe.each([
  { module: 'T', target: 12, codes: [370, 380, 100] },
  { module: 'mf', target: 1, codes: [340, 370, 380, 390, 100] },
])('$module', ({ module, target, codes }) => {
  const own = new RegExp(`^${module}:(status|target|value)`);

  it('is busy before the reply, and has its final value before IDLE', () => {
    bench.request(`change ${module}:target ${target}`);
    expect(bench.transcript(own)).toEqual([
      expect.stringContaining(`update ${module}:status [${codes[0]},`),
      `update ${module}:target ${target}`,
      `changed ${module}:target ${target}`,
    ]);
    expect(bench.rest(module)).toSatisfy((seconds) => seconds >= 2 && seconds <= 5);
    expect(bench.statusCodes(module)).toEqual(codes);
    expect(bench.transcript(own).at(-1)).toContain('status [100,');
    expect(Math.abs(bench.latest(`${module}:value`) - target)).toBeLessThan(0.004);
  });

  it('stays IDLE for the target that it has', () => {
    const same = bench.latest(`${module}:target`);
    bench.request(`change ${module}:target ${same}`);
    expect(bench.transcript()).toEqual([
      `update ${module}:target ${same}`,
      `changed ${module}:target ${same}`,
    ]);
  });

  it('stops by making a value on the way its target', () => {
    const start = bench.latest(`${module}:target`);
    bench.request(`change ${module}:target ${target}`);
    bench.run(1);
    bench.request(`do ${module}:stop`);
    const stoppedAt = bench.latest(`${module}:target`);
    expect(stoppedAt).toSatisfy((value) => value > start && value < target);
    bench.rest(module);
    expect(bench.latest(`${module}:value`)).toBeCloseTo(stoppedAt, 2);
  });

  it('takes a second target at any moment, and rests only there', () => {
    for (let tenths = 0; tenths < 30; tenths++) {
      bench = new Bench();
      bench.request(`change ${module}:target ${target}`);
      bench.run(tenths / 10);
      bench.request(`change ${module}:target 5`);
      bench.rest(module);
      expect(bench.latest(`${module}:value`)).toBeCloseTo(5, 2);
    }
  });
});

describe('T and heater', () => {
  it('hand control over before the reply, and before T rests', () => {
    const control = /control|status|:target/;
    bench.request('change T:target 300');
    bench.request('change heater:target 5.5');
    expect(bench.transcript(control)).toEqual([
      'update heater:controlled_by 0',
      'update T:control_active false',
      'update heater:control_active true',
      'update heater:status [100,"fixed power"]',
      'update T:status [100,"control is off"]',
      'update heater:target 5.5',
      'changed heater:target 5.5',
    ]);
    bench.request('change T:target 300');
    expect(bench.transcript(control)).toEqual([
      'update heater:controlled_by 1',
      'update T:control_active true',
      'update heater:control_active false',
      'update heater:status [100,"driven by T"]',
      'update T:status [370,"ramping"]',
      'update T:target 300',
      'changed T:target 300',
    ]);
  });

  it('cool to the bath after control_off, which stop does not undo', () => {
    bench.request('do T:control_off');
    bench.request('do T:stop');
    bench.run(120);
    expect([bench.latest('T:control_active'), bench.latest('heater:value')]).toEqual([false, 0]);
    expect(bench.latest('T:value')).toBeCloseTo(1.4, 2);
  });

  it('keep to target_limits', () => {
    bench.request('change T:target_limits [5,20]');
    expect(bench.request('change T:target 21').value).toBe('RangeError');
    expect(bench.request('change T:target 20').action).toBe('changed');
  });

  it('follow the slowest ramp', () => {
    bench.request('change T:ramp 0.1');
    bench.request('change T:target 10.1');
    expect(bench.latest('T:time_to_target')).toBe(60);
    expect(bench.rest('T')).toBeCloseTo(60, -1);
  });
});

describe('mf', () => {
  it('is busy while its mode changes, and skips the switch when driven', () => {
    bench.request('change mf:mode 1');
    bench.rest('mf');
    expect(bench.statusCodes('mf')).toEqual([340, 100]);
    bench.request('change mf:target -1');
    bench.rest('mf');
    expect(bench.statusCodes('mf')).toEqual([370, 380, 100]);
  });

  it('ends a move in ERROR on a quench, until clear_errors', () => {
    bench.request('change mf:target 5');
    bench.run(2);
    bench.request('do mf:_quench');
    bench.run(2);
    expect([bench.latest('mf:status'), bench.latest('mf:value')]).toEqual([[400, 'quench'], 0]);
    expect(bench.request('change mf:target 1').value).toBe('IsError');
    bench.request('do mf:clear_errors');
    bench.run(2);
    expect(bench.transcript(/^mf/)).toEqual([
      'update mf:target 0',
      'update mf:status [100,"persistent"]',
      'done mf:clear_errors null',
    ]);
  });

  it('costs helium with each quench, down to a warning', () => {
    for (let count = 0; count < 3; count++) {
      bench.request('do mf:_quench');
      bench.request('do mf:clear_errors');
    }
    expect(bench.latest('helium:status')[0]).toBe(200);
    bench.request('do helium:_fill');
    expect([bench.latest('helium:status')[0], bench.latest('helium:value')]).toEqual([100, 100]);
  });
});

it('current and voltage exclude each other', () => {
  bench.request('change voltage:target 12');
  expect(bench.transcript(/control|target|value/)).toEqual([
    'update current:controlled_by 1',
    'update current:control_active false',
    'update voltage:controlled_by 0',
    'update voltage:control_active true',
    'update current:value 1.2',
    'update voltage:value 12',
    'update voltage:target 12',
    'changed voltage:target 12',
  ]);
});

describe('counter', () => {
  it('counts to its goal, and keeps the result', () => {
    bench.request('do counter:go');
    expect(bench.statusCodes('counter')).toEqual([300]);
    bench.rest('counter');
    bench.run(1);
    expect(bench.transcript(/^counter/).slice(-2)).toEqual([
      'update counter:value 2000',
      'update counter:status [100,"goal reached"]',
    ]);
  });

  it('without a goal ignores a second go, and starts from 0 after stop', () => {
    bench.request('change counter:goal_enable false');
    bench.request('do counter:go');
    bench.run(5);
    bench.request('do counter:go');
    bench.request('do counter:stop');
    expect(bench.latest('counter:status')).toEqual([100, 'stopped']);
    expect(bench.latest('counter:value')).toBeGreaterThan(3000);
    bench.request('do counter:go');
    expect(bench.latest('counter:value')).toBe(0);
  });
});
