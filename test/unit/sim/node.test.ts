import { beforeEach, describe, expect, it } from 'vitest';
import { parseDatainfo } from '../../../src/secop/datainfo.js';
import { Bench } from './bench.js';

let bench: Bench;
beforeEach(() => void (bench = new Bench()));

describe('the description', () => {
  it('fits the initial value of every parameter', () => {
    const { modules } = bench.request('describe').data;
    expect(Object.keys(modules)).toEqual(['T', 'heater', 'mf', 'helium', 'current', 'voltage', 'counter']);
    for (const [module, { accessibles }] of Object.entries(modules)) {
      for (const [name, { datainfo }] of Object.entries(accessibles)) {
        if (datainfo.type === 'command') continue;
        const value = bench.latest(`${module}:${name}`);
        expect(parseDatainfo(datainfo).check(value), `${module}:${name}`).toEqual(value);
      }
    }
  });

  it('names no group like a module or an accessible beside it', () => {
    const { modules } = bench.request('describe').data;
    for (const scope of [modules, ...Object.values(modules).map(({ accessibles }) => accessibles)]) {
      const names = Object.keys(scope).map((name) => name.toLowerCase());
      expect(Object.values(scope).filter(({ group }) => names.includes(group))).toEqual([]);
    }
  });
});

describe('requests', () => {
  it.each([
    ['*IDN?', /^ISSE,SECoP,,v2\.0$/],
    ['describe x ignored', /^describing \. \{/],
    ['ping 7', /^pong 7 \[null,\{"t":[\d.]+\}\]$/],
    ['ping', /^pong {2}\[null,/],
    ['activate mf:value', /^active mf$/],
    ['deactivate', /^inactive$/],
    ['read T:target ignored', /^reply T:target \[10,\{"t":/],
    ['change mf:mode "driven"', /^changed mf:mode \[1,/],
    ['do T:stop', /^done T:stop \[null,/],
    ['do T:stop null', /^done T:stop \[null,/],
  ])('answers %s', (line, reply) => {
    expect(bench.request(line).line).toMatch(reply);
  });

  it.each([
    ['meas:volt?', 'ProtocolError'],
    ['read', 'ProtocolError'],
    ['read x:value', 'NoSuchModule'],
    ['activate x', 'NoSuchModule'],
    ['read T:stop', 'NoSuchParameter'],
    ['do T:value', 'NoSuchCommand'],
    ['do T:stop 1', 'WrongType'],
    ['change T:value 1', 'ReadOnly'],
    ['change T:target', 'WrongType'],
    ['change T:target "12"', 'WrongType'],
    ['change T:ctrlpars {"p":1}', 'WrongType'],
    ['change T:target 1', 'RangeError'],
    ['change T:target NaN', 'RangeError'],
    ['change T:target_limits [20,10]', 'RangeError'],
    ['change mf:mode 7', 'RangeError'],
    ['change T:target [', 'BadJSON'],
  ])('refuses %s as %s, and changes nothing', (line, errorClass) => {
    const [action, specifier = ''] = line.split(' ');
    bench.request(line);
    expect(bench.messages).toMatchObject([
      { action: `error_${action}`, specifier, data: [errorClass, expect.any(String), {}] },
    ]);
  });
});

describe('updates', () => {
  it.each(['deactivate', '*IDN?'])('end after %s', (line) => {
    bench.request(line);
    bench.request('change T:target 12');
    bench.run(1);
    expect(bench.transcript()).toEqual(['changed T:target 12']);
  });

  it('can be activated for one module', () => {
    bench.request('deactivate');
    bench.request('activate voltage');
    bench.request('change current:target 1');
    expect(bench.transcript()).toEqual(['update voltage:value 10', 'changed current:target 1']);
  });
});
