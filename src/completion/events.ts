// What the completion state machine is told, and what it asks for. See docs/completion.md.
import type { CompletionSettings, Outcome } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import type { Answer } from '../secop/requests.js';
import type { Status } from '../secop/status.js';
import type { SavedMove } from './saved-move.js';

export interface ModuleFacts {
  readonly settings: CompletionSettings;
  readonly hasStatus: boolean;
  /** Whether the status enum has a code in 300 to 399. */
  readonly canBeBusy: boolean;
  /** Compares two targets, or a value and a target, within the resolution or `tolerance`. */
  near(a: Json, b: Json): boolean;
  /** Whether `value` lies nearer to `first` than to `second`. */
  nearerToFirst(value: Json, first: Json, second: Json): boolean;
}

/** `targetThenGo` is one write that takes two requests. */
export type WriteKind = 'target' | 'targetThenGo' | 'go' | 'stop' | 'other';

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
}

export type TimerName = 'startWindow' | 'poll' | 'settle' | 'linkGrace' | 'high';

export type Event =
  /** `refusal` says why the value was found bad. */
  | { readonly kind: 'write'; readonly write: WriteRequest; readonly refusal?: string | undefined }
  | { readonly kind: 'sent'; readonly id: number; readonly data?: Json | undefined }
  | { readonly kind: 'answer'; readonly id: number; readonly answer: Answer }
  /** A put callback of 1 to BUSY, and a put of 0. */
  | { readonly kind: 'wait'; readonly id: number }
  | { readonly kind: 'release' }
  /** The client has gone away. */
  | { readonly kind: 'left'; readonly id: number }
  /** Undefined stands for something that cannot be read. */
  | { readonly kind: 'status'; readonly status: Status | undefined; readonly pushed: boolean }
  | { readonly kind: 'value'; readonly value: Json | undefined }
  | { readonly kind: 'target'; readonly target: Json | undefined }
  | { readonly kind: 'control'; readonly by: string; readonly held: boolean; readonly reason: string }
  /** `complete` is false unless the node answered every read. */
  | { readonly kind: 'read'; readonly token: number; readonly complete: boolean }
  | { readonly kind: 'timer'; readonly name: TimerName }
  | { readonly kind: 'linkUp' }
  | { readonly kind: 'linkDown' }
  /** The module is no longer served. */
  | { readonly kind: 'gone'; readonly reason: string }
  /** A move that another bridge, or an earlier run, began. It comes first, while the link is down. */
  | { readonly kind: 'adopt'; readonly move: SavedMove; readonly secondsLeft: number | undefined };

export type Effect =
  | { readonly kind: 'send'; readonly id: number; readonly go: boolean }
  /** Take these back unless they are already sent. */
  | { readonly kind: 'withdraw'; readonly ids: readonly number[] }
  /** The node has taken the write. */
  | { readonly kind: 'taken'; readonly id: number }
  /** `values` is the module's value, and those of its acquisition channels. */
  | { readonly kind: 'read'; readonly token: number; readonly status: boolean; readonly values: boolean }
  | { readonly kind: 'alarm'; readonly source: string }
  | { readonly kind: 'message'; readonly message: string }
  | { readonly kind: 'outcome'; readonly outcome: Outcome }
  | { readonly kind: 'busy'; readonly busy: boolean }
  | { readonly kind: 'end'; readonly id: number; readonly outcome: Outcome; readonly message: string }
  /** Starts the timer anew, or stops it if `seconds` is undefined. */
  | { readonly kind: 'timer'; readonly name: TimerName; readonly seconds: number | undefined }
  /** BUSY came this long after the reply; `missed` if that was after the move had been ended. */
  | { readonly kind: 'lateBusy'; readonly seconds: number; readonly missed: boolean };
