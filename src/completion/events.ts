// What the completion state machine is told, and what it asks for. See docs/completion.md.
import type { CompletionSettings, Outcome } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import type { Answer } from '../secop/requests.js';
import type { Status } from '../secop/status.js';
import type { SavedMove } from '../store/state.js';
import type { Limits, Row } from './rule.js';

export interface Tolerance {
  readonly size: number;
  /** In words, as in "tolerance in the mapping". */
  readonly source: string;
}

/** What a module's description and settings say. Values and distances are in the target's transport form. */
export interface ModuleFacts {
  /** With the values that operators have given to WITHIN, SETTLE and BUSY.HIGH. */
  readonly settings: CompletionSettings;
  readonly hasStatus: boolean;
  /** Whether the status enum has a code in 300 to 399. */
  readonly canBeBusy: boolean;
  /** A `choice` is an enum or a bool. A `compound` is an array, a tuple or a struct. */
  readonly targetType: 'number' | 'choice' | 'compound' | 'other';
  /** Whether the value can show that the module is at its target. */
  readonly comparable: boolean;
  /** The target's, if they say something of the equipment. */
  readonly limits: Limits | undefined;
  /** 0 for none. */
  readonly within: number;
  /** The largest miss that value and target cannot express. */
  resolution(target: number): number;
  tolerance(target: Json | undefined): Tolerance | undefined;
  /** Whether two targets are the same, within the resolution or the mapping's `tolerance`. */
  near(a: Json | undefined, b: Json | undefined): boolean;
  /** The same, by the resolution alone. */
  same(a: Json | undefined, b: Json | undefined): boolean;
  readonly unit: string;
  /** For people. */
  text(value: Json, digits?: number): string;
  withUnit(value: Json | undefined, digits?: number): string;
}

export interface Verdict {
  readonly outcome: Outcome;
  readonly message: string;
  /** Done, though nothing confirms that the module is at its target. */
  readonly unconfirmed?: boolean;
  /** The row of the rule that decided, if one did, and the reason in words. */
  readonly row?: Row;
  readonly why?: string;
}

export const DONE: Verdict = { outcome: 'Done', message: '' };
export const STOPPED: Verdict = { outcome: 'Stopped', message: 'stopped' };
export const SUPERSEDED: Verdict = { outcome: 'Superseded', message: 'another write set a different target' };

/** A move has ended, whoever began it. `by` is absent for one that was begun at the node. */
export interface Ended {
  readonly kind: 'ended';
  readonly verdict: Verdict;
  readonly by: Asker | undefined;
  readonly began: number;
  readonly from: Json | undefined;
  readonly target: Json | undefined;
}

export type Asker = NonNullable<SavedMove['by']>;

/** `targetThenGo` is one write that takes two requests. */
export type WriteKind = 'target' | 'targetThenGo' | 'go' | 'stop' | 'hold' | 'reset' | 'shutdown' | 'other';

export interface WriteRequest {
  /** Rises with every write and wait. */
  readonly id: number;
  readonly kind: WriteKind;
  /** Names the written PV, which goes into alarm if the move fails. */
  readonly source: string;
  /** False for a plain put, which is answered as soon as the node has taken it. */
  readonly notify: boolean;
  /** The new target, if it is known before it is sent. */
  readonly target?: Json | undefined;
  readonly by?: Asker | undefined;
}

/** `values` is the module's value, and the status and value of each of its acquisition channels. */
export type Readable = 'status' | 'values' | 'target';

/** Events are plain JSON, since a trace is a list of them. `trouble` says why something cannot be had. */
export type Event =
  /** `refusal` says why the value was found bad. */
  | { readonly kind: 'write'; readonly write: WriteRequest; readonly refusal?: string | undefined }
  | { readonly kind: 'sent'; readonly id: number; readonly data?: Json | undefined }
  | { readonly kind: 'answer'; readonly id: number; readonly answer: Answer }
  /** A put callback of 1 to BUSY, and a client that has gone away. */
  | { readonly kind: 'wait' | 'left'; readonly id: number }
  /** A put of 0 to BUSY, the end of its HIGH time, and the time that the machine has asked for. */
  | { readonly kind: 'release' | 'timeout' | 'wake' }
  | { readonly kind: 'linkUp' | 'linkDown' }
  /** The target that was reported last had changed with no update to say so, as after a restart of the node. */
  | { readonly kind: 'unannounced' }
  | { readonly kind: 'status'; readonly status?: Status; readonly trouble?: string; readonly pushed: boolean }
  | { readonly kind: 'value'; readonly value?: Json; readonly trouble?: string }
  | { readonly kind: 'target'; readonly target: Json | undefined }
  | { readonly kind: 'control'; readonly by: string; readonly held: boolean; readonly reason: string }
  | { readonly kind: 'read'; readonly token: number; readonly trouble: string | undefined }
  /** The module is no longer served. */
  | { readonly kind: 'gone'; readonly reason: string }
  /** A move that another bridge, or an earlier run, began. */
  | { readonly kind: 'adopt'; readonly move: SavedMove };

export type Effect =
  | { readonly kind: 'send'; readonly id: number; readonly go: boolean }
  /** Take these back unless they are already sent. */
  | { readonly kind: 'withdraw'; readonly ids: readonly number[] }
  /** The node has taken the write, and will go to `target`. */
  | { readonly kind: 'taken'; readonly id: number; readonly target?: Json | undefined }
  | { readonly kind: 'read'; readonly token: number; readonly what: readonly Readable[] }
  | { readonly kind: 'alarm'; readonly source: string }
  | { readonly kind: 'message' | 'waiting'; readonly text: string }
  | { readonly kind: 'outcome'; readonly outcome: Outcome; readonly unconfirmed: boolean }
  | Ended
  | { readonly kind: 'busy'; readonly busy: boolean }
  | ({ readonly kind: 'end'; readonly id: number } & Verdict)
  /** In place of any earlier wish; Infinity for never. */
  | { readonly kind: 'wake'; readonly seconds: number }
  /** BUSY.HIGH. `run` starts it unless it runs. */
  | { readonly kind: 'high'; readonly action: 'run' | 'restart' | 'stop' };
