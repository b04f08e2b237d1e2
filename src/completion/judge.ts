// How a move ends if its module stays at rest as it is now. The rule decides, unless a fault, a stop, a hold
// or a lost request comes first, or the value has nothing to say.
import { type Json, excerpt } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import { type ModuleFacts, STOPPED, SUPERSEDED, type Verdict } from './events.js';
import type { Move } from './move.js';
import { type Context, isFault } from './observed.js';
import type { Progress } from './progress.js';
import { AT_ONCE, type MoveFacts, type Row, decide, isExact, whyNear } from './rule.js';

export interface Judgement {
  readonly verdict: Verdict;
  /** The time from which it holds. */
  readonly at: number;
  /** What it waits for until then, and what decided, in words. */
  readonly waiting: string;
  readonly why?: string;
  readonly row?: Row;
}

/** A move whose module is at rest in `status`. */
interface Rest {
  readonly context: Context;
  readonly move: Move;
  readonly progress: Progress;
  readonly status: Status;
}

export const UNREADABLE = 'value unreadable';

export function restVerdict(status: Status): Verdict {
  if (!isFault(status)) return { outcome: 'Done', message: status.text };
  return { outcome: 'Error', message: status.text || statusGroup(status.code) };
}

export function cameBack(target: Json | undefined): Verdict {
  return { outcome: 'LinkLost', message: `the node came back with target ${excerpt(target ?? null)}` };
}

export function judge(rest: Rest): Judgement {
  const { context, move, progress, status } = rest;
  const { facts, node } = context;
  const { startWindow, startLimit } = facts.settings;
  const reading = progress.facts(status);
  const near = reading !== undefined && whyNear(reading) !== undefined;
  const started = move.start !== 'awaited' || !facts.canBeBusy;
  const afterWindow = progress.quietSince + startWindow;

  if (isFault(status) && !(move.fault === 'shutdown' && statusGroup(status.code) === 'DISABLED')) {
    // A fault from before the request may yet give way to BUSY.
    const at = started || near || move.fault !== 'none' ? AT_ONCE : afterWindow;
    const why = `the module rests in ${statusGroup(status.code)}`;
    return { verdict: restVerdict(status), at, waiting: 'not started', why };
  }
  if (move.course === 'stopped') {
    const at = started || facts.near(node.value, node.target) ? AT_ONCE : afterWindow;
    return { verdict: STOPPED, at, waiting: 'stopping', why: 'the module rests after a stop' };
  }

  const judged = judgeArrival(rest, reading);
  if (judged.waiting === UNREADABLE) return judged;
  const { at, waiting } = judged;
  // A `go` whose reply was lost counts only if the value shows that a move took place.
  const shown = move.origin.accessible === 'go' ? near && hasTravelled(reading) : near;
  if (move.doubt !== undefined && !shown) {
    return { verdict: { outcome: 'LinkLost', message: move.doubt }, at, waiting };
  }
  if (move.course === 'lapsed') {
    const afterLimit = progress.quietSince + Math.max(startLimit, startWindow);
    return { verdict: cameBack(move.reported), at: afterLimit, waiting };
  }
  const finished = judged.verdict === SUPERSEDED || (reading && isExact(reading) && hasTravelled(reading));
  if (move.course === 'held' && move.shows !== 'nothing' && move.claim !== 'foreign' && !finished) {
    return { ...judged, at: Infinity, waiting: 'held' };
  }
  return judged;
}

function judgeArrival(rest: Rest, reading: MoveFacts | undefined): Judgement {
  const { context, move, status } = rest;
  const { facts, node } = context;
  // Nobody waits for a released move, so it must not be followed for ever.
  const within = move.shows === 'nothing' ? 0 : facts.within;
  const ours = move.origin.accessible !== 'status' && move.course !== 'superseded';
  const waitsForValue = facts.canBeBusy || facts.tolerance(move.goal) !== undefined;
  const valueCounts = within > 0 || (waitsForValue && facts.settings.startLimit > 0);

  if (!ours || move.goal === undefined || !facts.comparable || !valueCounts) return byStatus(rest, reading);
  if (node.value === undefined) return { verdict: restVerdict(status), at: Infinity, waiting: UNREADABLE };
  if (!reading) return byStatus(rest, reading);
  return within > 0 ? byWithin(rest, reading, within) : byRule(rest, reading);
}

function byRule(rest: Rest, reading: MoveFacts): Judgement {
  const { row, at, why } = decide(reading, rest.context.facts.settings);
  return {
    verdict: verdictOf(rest, row),
    at,
    waiting: waitingFor(rest, reading),
    why: `the value ${why}`,
    row,
  };
}

/** `within` takes the place of the tolerance, and a value outside it is waited for and never missed. */
function byWithin(rest: Rest, reading: MoveFacts, within: number): Judgement {
  const { settings } = rest.context.facts;
  const { row, at, why } = decide({ ...reading, tolerance: within, wasOffAtRest: false }, settings);
  const waiting = missText(rest.context.facts, reading.miss);
  if (row === 'arrived') {
    return {
      verdict: restVerdict(rest.status),
      at,
      waiting,
      why: 'the value is as near as `within` asks',
      row,
    };
  }
  if (row === 'elsewhere') return { verdict: SUPERSEDED, at, waiting, why: `the value ${why}`, row };
  const givenUp = rest.move.claim === 'foreign' && !rest.move.stands;
  return { verdict: givenUp ? SUPERSEDED : restVerdict(rest.status), at: givenUp ? at : Infinity, waiting };
}

/** It ends at rest after BUSY, or after `startWindow` without it. */
function byStatus({ context, move, progress, status }: Rest, reading: MoveFacts | undefined): Judgement {
  const { facts } = context;
  const { overlaps, accessible } = move.origin;
  const there = reading !== undefined && isExact(reading);
  const superseded = move.diverted && !move.stands && (move.claim === 'foreign' || !there);
  const proven = !overlaps && (move.start === 'seen' || (there && accessible !== 'go'));
  const afterWindow = (overlaps ? progress.quietSince : progress.repliedAt) + facts.settings.startWindow;
  return {
    verdict: superseded ? SUPERSEDED : { outcome: 'Done', message: status.text },
    at: proven || !facts.canBeBusy ? AT_ONCE : afterWindow,
    waiting: 'not started',
    why: `the module rests${superseded ? ' with another target' : ''}, and only its status counts`,
  };
}

function hasTravelled({ miss, step, resolution, tolerance }: MoveFacts): boolean {
  return step > Math.max(resolution, tolerance) && miss < step / 2;
}

function verdictOf({ context: { facts, node }, move, status }: Rest, row: Row): Verdict {
  if (row === 'arrived' || row === 'approached') return { outcome: 'Done', message: status.text };
  if (row === 'elsewhere') return SUPERSEDED;
  const tolerance = facts.tolerance(move.goal);
  let figures = `value ${withUnit(facts, node.value)}, target ${withUnit(facts, move.goal)}`;
  if (tolerance) figures += `, tolerance ${withUnit(facts, tolerance.size)}`;
  else if (facts.targetType === 'number') figures += ', no tolerance';
  const said = status.text && `${status.text}; `;
  if (row === 'unconfirmed') {
    const message = `${said}unconfirmed: ${figures}; set tolerance to decide`;
    return { outcome: 'Done', message, unconfirmed: true };
  }
  const advice = !tolerance && facts.targetType === 'number' ? '; if that is near enough, set tolerance' : '';
  return { outcome: 'OffTarget', message: said + figures + advice };
}

function waitingFor({ context, progress }: Rest, reading: MoveFacts): string {
  const stirred = reading.wasBusy || progress.gained || !context.facts.canBeBusy;
  return stirred ? missText(context.facts, reading.miss) : 'not started';
}

function missText(facts: ModuleFacts, miss: number): string {
  if (facts.targetType === 'number') return `${withUnit(facts, miss, 2)} off`;
  return miss === 0 ? 'settling' : 'not there';
}

export function withUnit(facts: ModuleFacts, value: Json | undefined, digits?: number): string {
  return `${facts.text(value ?? null, digits)} ${facts.unit}`.trim();
}
