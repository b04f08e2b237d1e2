import type { z } from 'zod';
import { flag, listOf, number, oneOf, seconds, section, share } from './values.js';

/** In the order of the OUTCOME enum. */
export const OUTCOMES = [
  'None',
  'Running',
  'Done',
  'Stopped',
  'Superseded',
  'Released',
  'Refused',
  'Error',
  'ControlLost',
  'LinkLost',
  'Timeout',
  // Only a facility's IOC ends a request in these three ways. They keep its enum and ours the same.
  'Lost',
  'NoBridge',
  'Cancelled',
  'OffTarget',
] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** The bridge itself never gives these. */
export const IOC_OUTCOMES: readonly Outcome[] = ['Lost', 'NoBridge', 'Cancelled'];

const FAILED = ['Refused', 'Error', 'ControlLost', 'LinkLost', 'Timeout', 'OffTarget'] as const;

/** These raise an alarm whatever `failOn` says. */
export const FAILURES: readonly Outcome[] = FAILED;

export function raisesAlarm(outcome: Outcome, failOn: readonly Outcome[]): boolean {
  return FAILURES.includes(outcome) || failOn.includes(outcome);
}

export interface CompletionSettings {
  readonly startWindow: number;
  /** 0 lets the status alone decide. */
  readonly startLimit: number;
  readonly tolerance: number;
  /** A share of the target. */
  readonly relativeTolerance: number;
  /** 0 for none. */
  readonly within: number;
  readonly finalizing: 'wait' | 'done';
  readonly settle: number;
  readonly timeout: number;
  readonly linkGrace: number;
  readonly onError: 'end' | 'hold';
  readonly failOn: readonly Outcome[];
  readonly autoGo: boolean;
}

export const DEFAULT_COMPLETION: CompletionSettings = {
  startWindow: 2,
  startLimit: 15,
  tolerance: 0,
  relativeTolerance: 0,
  within: 0,
  finalizing: 'wait',
  settle: 0,
  timeout: 0,
  linkGrace: 30,
  onError: 'end',
  failOn: FAILURES,
  autoGo: true,
};

export const completion: z.ZodType<Partial<CompletionSettings>> = section({
  startWindow: seconds.optional(),
  startLimit: seconds.optional(),
  tolerance: number(0).optional(),
  relativeTolerance: share.optional(),
  within: number(0).optional(),
  finalizing: oneOf(['wait', 'done']).optional(),
  settle: seconds.optional(),
  timeout: seconds.optional(),
  linkGrace: seconds.optional(),
  onError: oneOf(['end', 'hold']).optional(),
  failOn: listOf(oneOf(['Stopped', 'Superseded', 'Released', ...FAILED])).optional(),
  autoGo: flag.optional(),
}).prefault({});
