import { expect, test } from 'vitest';
import { Noise } from '../../../src/completion/noise.js';

function noiseOf(readings: unknown[]) {
  const noise = new Noise(() => 0);
  for (const reading of readings) noise.add(reading);
  return noise.size;
}

test.each([
  ['one zigzag', [100, 104, 101, 106], 0],
  ['the smallest change of each, and the lower of two', [100, 104, 101, 106, 99], 3],
  ['the same, backwards', [99, 106, 101, 104, 100], 3],
  ['a first change that is the smallest', [100, 102, 95, 105, 90], 2],
  ['the lower middle of five', [0, 100, 50, 90, 60, 80, 70, 75], 10],
  ['only the last eight', [0, 1, 0, 1, 0, 1, 0, 1, 0, 9, 0, 9, 0, 9, 0, 9], 9],
  ['with half of them still small', [0, 1, 0, 1, 0, 1, 0, 1, 0, 9, 0, 9, 0, 9, 0], 1],
  ['repeats and other values aside', [0, 0, 2, undefined, 0, '7', 2, 2, 0], 2],
  ['a turn after a run', [0, 1, 2, 1, 0, 1, 2, 1, 0, 1], 0],
])('noise: %s', (_, readings, size) => {
  expect(noiseOf(readings)).toBe(size);
});

test('old zigzags do not come back with a new one', () => {
  let now = 0;
  const noise = new Noise(() => now);
  for (const reading of [0, 9, 0, 9, 0, 9]) noise.add(reading);
  now = 15;
  expect(noise.size).toBe(9);
  now = 16;
  noise.add(0);
  expect(noise.size).toBe(0);
});

const run = (length, reading) => Array.from({ length }, (_, index) => reading(index));

test.each([
  ['scatter by over a quarter of it', [0, 3, 1], 2],
  ['scatter by less', [0, 2.5, 1], -Infinity],
  ['are none', [], -Infinity],
  ['are still few', run(23, (index) => 3 * (index % 2)), 22],
  ['are enough', run(24, (index) => 3 * (index % 2)), -Infinity],
  ['may go one way by chance', run(7, (index) => index), 6],
  ['drift', run(8, (index) => -index), -Infinity],
  ['turn once', [...run(7, (index) => index), 5], 7],
])('a miss of 10 is in doubt, or not, with readings a second apart that %s', (_, readings, since) => {
  let now = -1;
  const noise = new Noise(() => now);
  for (const reading of readings) {
    now++;
    noise.add(reading);
  }
  expect(noise.doubtsSince(10)).toBe(since);
});
