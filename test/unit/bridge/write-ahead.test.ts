import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WriteAhead } from '../../../src/bridge/node/write-ahead.js';
import { capturedLog } from '../store/probe.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** `left` has the writes that a queue would have sent. */
function start(storeKeepsState = true) {
  const { log, lines } = capturedLog();
  const queue = [];
  const left = [];
  const resume = () => {
    while (queue.length > 0 && !queue[0].held?.()) left.push(queue.shift().name);
  };
  const ahead = new WriteAhead(resume, log);
  ahead.begin(storeKeepsState);
  const write = (name: string, noted = true) => {
    if (noted) ahead.note();
    queue.push({ name, held: ahead.hold() });
    resume();
  };
  return { ahead, write, left, lines };
}

test('a write leaves with the first save that has it, and not with one that was under way', () => {
  const { ahead, write, left } = start();
  write('a');
  ahead.snapshotTaken();
  write('b');
  expect(left).toEqual([]);
  ahead.snapshotSaved();
  expect(left).toEqual(['a']);
  ahead.snapshotTaken();
  ahead.snapshotSaved();
  expect(left).toEqual(['a', 'b']);
});

test('a write that is not noted does not wait, nor does any without a store', () => {
  const [kept, unkept] = [start(), start(false)];
  kept.write('a', false);
  unkept.write('b');
  expect([kept.left, unkept.left]).toEqual([['a'], ['b']]);
});

test('an overdue save lets writes pass, and they wait again once a save has come', () => {
  const { ahead, write, left, lines } = start();
  write('a');
  vi.advanceTimersByTime(499);
  expect(left).toEqual([]);
  vi.advanceTimersByTime(2);
  write('b');
  expect([left, lines.length]).toEqual([['a', 'b'], 1]);
  ahead.snapshotTaken();
  ahead.snapshotSaved();
  write('c');
  expect(left).toEqual(['a', 'b']);
});

test('a store that stops between two saves is overdue too', () => {
  const { ahead, write, left } = start();
  write('a');
  ahead.snapshotTaken();
  write('b');
  ahead.snapshotSaved();
  vi.advanceTimersByTime(501);
  expect(left).toEqual(['a', 'b']);
});
