// A module whose node says what a test tells it to. Time passes only when the test lets it.
import { onTestFinished } from 'vitest';
import { DOUBLE, drivable, parameter, setting } from '../../support/scripted-node.js';
import { Bench, design } from './bench.js';
import { Clock } from './clock.js';

export const [IDLE, WARN, BUSY] = [
  [100, ''],
  [200, 'odd'],
  [300, 'ramping'],
];
export const [ERROR, DISABLED] = [
  [400, 'tripped'],
  [0, ''],
];
export const KELVIN = { ...DOUBLE, unit: 'K' };
export const ranged = (max, min = 0) => ({ target: setting({ ...KELVIN, min, max }) });
/** Enough for any exchange with the node, and too little for any timer. */
const MOMENT = 0.1;

interface Options {
  more?: object;
  completion?: object;
  values?: object;
  saved?: object;
}

/** `value` and `target` start at 10 K. A value in `values` may be a function, which each read calls. */
export function scene({ more = {}, completion = {}, values: given = {}, saved }: Options = {}) {
  const clock = new Clock();
  clock.install();
  onTestFinished(Clock.uninstall);
  const all = drivable({ value: parameter(KELVIN), target: setting(KELVIN), ...more });
  const accessibles = Object.fromEntries(Object.entries(all).filter(([, accessible]) => accessible));
  const values = { status: IDLE, value: 10, target: 10, ...given };
  const current = (name) => (typeof values[name] === 'function' ? values[name]() : values[name]);
  const [writes, reads, script] = [[], [], []];
  const serve = (action, name, data) => {
    if (action === 'read') return (reads.push(name), current(name) ?? new Error('no such value'));
    writes.push(action === 'do' ? name : `${name} ${JSON.stringify(data)}`);
    const reply = script.shift()?.() ?? data ?? null;
    if (action === 'change' && !(reply instanceof Error) && typeof reply !== 'symbol') values[name] = reply;
    return reply;
  };
  const bench = new Bench(clock, design(accessibles, completion), serve, saved);
  const it = {
    ...{ clock, bench, accessibles, values, writes, reads, shown: bench.shown },
    pass: (seconds = MOMENT) => (clock.pass(seconds), it),
    /** Updates, in this order. */
    push(reports: object) {
      for (const [name, value] of Object.entries(reports)) bench.report(name, (values[name] = value));
    },
    say: (reports: object) => (it.push(reports), it.pass()),
    /** What the node does on its next writes, before it replies. It may give the reply. */
    onWrite: (...steps) => (script.push(...steps), it),
    put(name: string, value = 1, notify = true) {
      const put = it.ask(name, value, notify);
      it.pass();
      return put;
    },
    /** Like `put`, with no time passing. */
    ask(name: string, value = 1, notify = true) {
      const put = bench.put(name, value, notify);
      return {
        leave: put.leave,
        get outcome() {
          return put.entry.outcome;
        },
        get failed() {
          return put.failed;
        },
      };
    },
    /** A put to a node that turns BUSY before it replies. */
    start: (target, name = 'target') => it.onWrite(() => it.push({ status: BUSY })).put(name, target),
    /** A whole move of such a node. */
    move(target, value = target) {
      const put = it.start(target);
      it.say({ value, status: IDLE });
      return put;
    },
    /** The outcome, and the whole seconds until it came. */
    end(put, most = 60) {
      const began = clock.now;
      clock.pass(most, () => put.outcome !== 'Running');
      const seconds = Math.round(clock.now - began);
      it.pass();
      return `${put.outcome}${bench.module.unconfirmed ? ', unconfirmed,' : ''} after ${seconds}`;
    },
    linkDown: () => (bench.linkDown(), it),
    linkUp(changes = {}) {
      Object.assign(values, changes);
      bench.linkUp(Object.fromEntries(Object.keys(values).map((name) => [name, current(name)])));
      return it.pass();
    },
    text: (name: string) => bench.record(name).reading.value,
    inAlarm: (name: string) => bench.record(name).reading.severity > 0,
  };
  return it.linkUp();
}
