// A readback that rests off its target: when that is an offset, and when it is a module that has not arrived.
import { describe, expect, test } from 'vitest';
import { learnOffset, likelyOffset } from '../../../src/completion/offset.js';
import { BUSY, IDLE, ranged, scene } from './scene.js';
import { guess, situation, steady } from './situation.js';

const RANGED = ranged(100);

describe('a steady offset', () => {
  // Each rest is a target and a value.
  test.each([
    ['the same at two targets', {}, [10, 11, 20, 21], 1],
    ['within a tenth of itself', {}, [10, 14.5, 50, 55], 5],
    ['not if it differs by more', {}, [10, 14.25, 50, 55], undefined],
    ['within the noise', { noise: 0.25 }, [10, 11, 50, 52.5], 2.5],
    ['not beyond the noise', { noise: 0.25 }, [10, 11, 50, 52.75], undefined],
    ['within noise that is not yet known', { more: RANGED }, [10, 10.03, 50, 50.125], 0.125],
    ['but not once it is steady', { more: RANGED }, [10, 10, 20, 20, 30, 30.04], 0],
    ['and only a little', { more: RANGED }, [10, 10.02, 50, 50.125], undefined],
    ['not if the value has hardly followed', {}, [10, 20, 11, 20.5], undefined],
    ['not at one target twice', {}, [10, 11, 10, 11], undefined],
    ['not at two targets within tolerance', { completion: { tolerance: 2 } }, [10, 15, 11, 16], undefined],
    ['not at two targets within the noise', { noise: 0.25 }, [10, 15, 12, 17], undefined],
    ['not over a twentieth of itself', {}, [10, 20, 10.5, 20.5], undefined],
    ['once small steps have added up', { noise: 0.25 }, [10, 15, 11.5, 16.5, 13, 18], 5],
    ['past a stall', {}, [10, 11, 20, 17, 30, 31], 1],
    ['and kept through one', {}, [10, 11, 20, 21, 30, 27], 1],
    ['past a value that could not be read', {}, [10, undefined, 10, 11, 20, 21], 1],
  ])('learnt: %s', (_, options, rests, size) => {
    const { context, node, habits } = situation(options);
    for (let index = 0; index < rests.length; index += 2) {
      [node.target, node.value] = rests.slice(index);
      learnOffset(context);
    }
    expect(habits.offsets[0].steady ? habits.offsets[0].size : undefined).toBe(size);
  });

  test('is replaced once two rests in a row agree on another', () => {
    const { context, habits } = situation({ value: 23, habits: steady(1) });
    learnOffset(context, guess(3).offset);
    expect(habits.offsets).toEqual([{ size: 3, target: 20, steady: true }, steady(1).offset]);
  });

  test.each([1, 3])('and the next rest decides between the two: %d', (size) => {
    const { context, node, habits } = situation({ value: 23, habits: steady(1) });
    learnOffset(context, guess(3).offset);
    [node.target, node.value] = [40, 40 + size];
    learnOffset(context);
    expect(habits.offsets).toEqual([{ size, target: 40, steady: true }]);
  });

  test.each([
    ['that came within a tenth', { miss: 5, step: 50 }, 25, steady(0), 5],
    ['that fell short', { miss: 5, step: 20 }, 25, {}, undefined],
    ['that failed', undefined, 25, {}, undefined],
    ['that failed by a tenth of its target', undefined, 22, guess(0), 2],
    ['that failed, on a module that has shown its offset', undefined, 22, steady(0), undefined],
  ])('a miss after a move %s', (_, arrival, value, known, size) => {
    const { context } = situation({
      value,
      habits: { ...known, last: { target: 20, setpoint: 20, arrival } },
    });
    expect(likelyOffset(context)?.size).toBe(size);
  });

  test.each([
    [1, 1],
    [1.5, undefined],
  ])('near a target of 0, a miss of %d after a failure is judged by the range', (value, size) => {
    const { context } = situation({ more: RANGED, value, target: 0, habits: { last: { target: 0 } } });
    expect(likelyOffset(context)?.size).toBe(size);
  });

  test('is measured from the target that was reached, if the node gives a stale one', () => {
    const last = { target: 30, setpoint: 30, arrival: { miss: 1, step: 20 } };
    expect(likelyOffset(situation({ value: 31, habits: { last } }).context).size).toBe(1);
  });
});

describe('on the way to 20 K', () => {
  const ANOTHER = { at: undefined };
  test.each([
    [23, { from: 13, habits: guess(3) }, true],
    [23, { from: 13, origin: guess(3) }, true],
    [23.75, { from: 13, habits: guess(3) }, true],
    [23.8, { from: 13, habits: guess(3) }, false],
    [25.5, { from: 20, habits: guess(5) }, true],
    [25.6, { from: 20, habits: guess(5) }, false],
    [23, { from: 13, habits: guess(3), noise: 0.75 }, false],
    [23, { from: 13, habits: steady(3), noise: 0.75 }, false],
    [26.25, { from: 22.5, habits: guess(5), noise: 0.25 }, true],
    [26.4, { from: 22.5, habits: guess(5), noise: 0.25 }, false],
    [26.6, { from: 15, habits: guess(5), noise: 0.25 }, false],
    [26.5, { from: 22.5, habits: steady(5), noise: 0.25 }, true],
    [25.5, { from: 25, habits: steady(5) }, true],
    [25.6, { from: 25, habits: steady(5) }, false],
    [26, { from: 15, habits: steady(5) }, true],
    [25, { from: 24.75, habits: guess(5) }, false],
    [13, { from: 30, target: 10, habits: guess(3) }, false],
    [13, { from: 30, target: 10, habits: guess(3), origin: ANOTHER }, true],
    [23, { from: 13, habits: guess(3), origin: { earlier: [23] } }, true],
    [23, { from: 13, habits: guess(3), origin: { earlier: [23], ...ANOTHER } }, false],
  ])('a value of %d with %j keeps its offset: %s', (value, options, keeps) => {
    expect(situation(options).read([value]).position.keepsOffset).toBe(keeps);
  });

  test.each([
    [10, { habits: steady(0.5) }, true],
    [10, { habits: steady(0.01) }, false],
    [10, { habits: steady(0.5), noise: 0.125 }, false],
    [10, { habits: guess(0.5) }, false],
    [20, { habits: guess(0.5) }, true],
    [20, { habits: guess(0), origin: guess(0.5) }, true],
    [20, { habits: guess(0.5), noise: 0.125 }, false],
  ])('a value of %d with %j may be passing the target: %s', (value, options, passing) => {
    expect(situation(options).read([value]).position.mayPass).toBe(passing);
  });
});

describe('in a scan', () => {
  test('a step as long as the offset is not Done before it has begun', () => {
    const m = scene({ values: { value: 10.5 } });
    m.move(20, 20.5);
    const put = m.put('target', 20.5);
    expect(m.pass(5) && put.outcome).toBe('Running');
    expect(m.say({ status: BUSY }).say({ value: 21, status: IDLE }).end(put)).toBe('Done after 0');
  });

  test('the miss at the first rest counts after a stall too', () => {
    const m = scene({ values: { value: 10.5 } });
    m.end(m.move(20, 17));
    expect(m.end(m.move(16.75, 17.25))).toBe('Done after 0');
  });

  test('there and back, with no reading between', () => {
    const m = scene({ values: { value: 10.5 } });
    m.move(20, 20.5);
    m.start(30);
    expect(m.end(m.move(20, 20.5))).toBe('Done after 0');
  });

  test('two stalls that agree by chance do not fail the next small step', () => {
    const m = scene({ values: { value: 10.5 } });
    for (const [target, value] of [
      [20, 20.5],
      [50, 48],
      [60, 58],
    ])
      m.move(target, value);
    expect(m.end(m.move(58.25, 58.75))).toBe('Done after 0');
  });

  test('a successor knows the offset', () => {
    const first = scene({ values: { value: 10.5 } });
    first.move(20, 20.5);
    const m = scene({ saved: first.bench.saved, values: { value: 20.5, target: 20 } });
    expect(m.end(m.move(20, 20.5))).toBe('Done after 0');
  });

  test('a heater that is off has no offset, though its noise and its rounding make a small step', () => {
    const m = scene();
    for (const value of [10, 10.01]) {
      const put = m.start(10.69);
      expect(m.say({ target: 10.7, value, status: IDLE }).end(put)).toBe('OffTarget after 15');
    }
  });

  test('an offset that was learnt against an unrounded target does not fail a rounded one', () => {
    const m = scene({ more: RANGED, values: { value: 9.73 } });
    m.move(20.05, 19.78);
    const put = m.start(19.24);
    expect(m.say({ target: 19.2, value: 18.86, status: IDLE }).end(put)).toMatch(/^Done/);
  });
});
