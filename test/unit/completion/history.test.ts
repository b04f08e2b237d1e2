// The same reports give the same verdict at the same time, whatever the module did before, and on any bridge.
import { expect, test } from 'vitest';
import { savedState } from '../../../src/store/state.js';
import { fuzzing } from '../../support/fuzz.js';
import { type Random, seeded } from './plant.js';
import { BUSY, ERROR, IDLE, WARN, ranged, scene } from './scene.js';

/** One move with random reports: late or brief BUSY, noise, offsets, stalls, other targets, faults and lost links. */
function randomMove(m, { between, chance, oneOf, normal }: Random) {
  const { value: from, target: before } = m.values;
  const target = chance(0.2) ? before : Number((before + oneOf(0.05, 0.5, 20) * between(-1, 1)).toFixed(3));
  const offset = oneOf(0, 0, from - before, between(-0.5, 0.5));
  const noise = oneOf(0, 0, 0.02, 0.3);
  const began = m.clock.now;
  const put = chance(0.5) ? m.start(target) : m.put('target', target);
  for (let count = between(0, 6); count > 0; count--) {
    m.pass(oneOf(0.13, 0.71, 3.37, 9.19));
    if (chance(0.3)) m.say({ status: oneOf(BUSY, BUSY, IDLE) });
    if (chance(0.05)) m.linkDown().pass(between(0, 12)).linkUp();
    if (chance(0.05)) m.say({ target: oneOf(before, m.values.value, target + 0.04) });
    const share = oneOf(0, 0.6, 0.93, 1, 1, 1.05);
    m.say({ value: before + (target - before) * share + offset + noise * normal() });
  }
  m.say({ status: oneOf(IDLE, IDLE, IDLE, IDLE, IDLE, WARN, WARN, ERROR) }).end(put);
  m.say({ status: IDLE }).pass(20);
  const moves = m.bench.module
    .moves()
    .filter(({ t }) => t >= Date.now() / 1000 - (m.clock.now - began) - 0.01);
  return moves.map(({ outcome, row, message, duration }) => ({
    outcome,
    row,
    message,
    seconds: duration.toFixed(2),
  }));
}

function stored(saved) {
  return savedState.parse(JSON.parse(JSON.stringify({ modules: { m: saved } }))).modules.m;
}

test('a verdict depends on no earlier move but the last, and survives a restart', { timeout: 0 }, () => {
  const { numRuns, seed } = fuzzing(60);
  const rows = new Set();
  for (let run = 0; run < numRuns; run++) {
    const random = seeded(seed * 1_000_000 + run);
    const completion = random.oneOf({}, {}, { tolerance: 0.1 });
    const options = { completion, more: random.oneOf({}, ranged(400, -400)) };
    const fresh = (values, saved?) => scene({ ...options, values: { ...values }, saved });
    const nextMove = (m) => randomMove(m, seeded(~run));

    const veteran = fresh({});
    for (let count = 0; count < 6; count++) randomMove(veteran, random);
    const values = { ...veteran.values };
    const saved = stored(veteran.bench.saved);
    const expected = nextMove(veteran);
    for (const { row } of expected) rows.add(row);
    expect({ run, afterRestart: nextMove(fresh(values, saved)) }).toEqual({ run, afterRestart: expected });

    // With no history at all but the two things that the manual names, each made by one plain move.
    const novice = fresh(values);
    const other = fresh(values, saved);
    const fails = random.chance(0.5);
    const [afterNothing, afterHistory] = [novice, other].map((m) => {
      m.clock.install();
      m.start(values.target + 50);
      m.say({ value: values.target + 50, status: fails ? ERROR : IDLE }).say({ status: IDLE });
      return nextMove(m);
    });
    expect({ run, afterHistory }).toEqual({ run, afterHistory: afterNothing });
  }
  expect([...rows]).toEqual(expect.arrayContaining(['arrived', 'approached', 'unconfirmed', 'missed']));
});
