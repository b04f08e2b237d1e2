// One part of the machine at a time, in a situation that the test states outright.
import { Completion } from '../../../src/completion/machine.js';
import { Move } from '../../../src/completion/move.js';
import { Position } from '../../../src/completion/position.js';
import { Progress } from '../../../src/completion/progress.js';
import { Rule } from '../../../src/completion/rule.js';
import { scene } from './scene.js';

/** An offset that was measured at a target of 10 K. */
export const guess = (size) => ({ offset: { size, target: 10, steady: false } });
export const steady = (size) => ({ offset: { size, target: 10, steady: true } });

/** A module at rest with its link up, and a move from 10 K to 20 K that has just been replied to. */
export function situation({ noise = 0, habits = {}, origin = {}, move: state = {}, ...options } = {}) {
  const { value = 10, target = 20, from = 10, more, completion } = options;
  const { facts } = scene({ more, completion }).bench.module.driver.parts;
  const context = new Completion(facts);
  const { node } = context;
  Object.assign(node, { linked: true, value, target });
  const status = (code) => void node.setStatus({ code, text: '' }, true);
  status(100);
  Object.assign(context.habits, habits, habits.offset && { offsets: [habits.offset] });
  for (let count = 0; noise && count < 8; count++) context.habits.noise.add((count % 2) * noise);
  const began = { id: 1, accessible: 'target', from, earlier: [from], overlaps: 0, at: 0, ...origin };
  const move = Object.assign(new Move(context, began, target), { reported: target, ...state });
  const progress = new Progress(context, move);
  progress.note(false);
  const it = {
    ...{ context, node, move, progress, status, habits: context.habits },
    position: new Position(context, move, progress),
    /** One reading a second. */
    read(values, atRest = true) {
      for (const one of values) {
        context.now++;
        node.value = one;
        progress.note(atRest);
      }
      return it;
    },
    /** The outcome, and the seconds from now until it holds. */
    judge() {
      const { verdict, at } = new Rule(context, move, progress, node.status).judge();
      return `${verdict.outcome} after ${Math.max(0, at - context.now)}`;
    },
  };
  return it;
}
