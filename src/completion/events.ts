// What the completion state machine is told, and what it asks for. See docs/completion.md.
import type { CompletionSettings, Outcome } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import type { Answer } from '../secop/requests.js';
import type { Status } from '../secop/status.js';
import type { SavedMove } from './saved-move.js';

/** Values and distances are all in the target's transport form. */
export interface ModuleFacts {
  readonly settings: CompletionSettings;
  readonly hasStatus: boolean;
  /** Whether the status enum has a code in 300 to 399. */
  readonly canBeBusy: boolean;
  /** A `choice` is an enum or a bool. */
  readonly targetType: 'number' | 'choice' | 'other';
  /** Between the target's limits; 0 if it has none. */
  readonly range: number;
  /** The value's own, where that is coarser than the target's. */
  readonly resolution: number;
  /** Whether two targets are the same, within the resolution or the mapping's `tolerance`. */
  near(a: Json | undefined, b: Json | undefined): boolean;
  /** Whether the value can show that the module is at its target. */
  readonly comparable: boolean;
  /** These three can change at any time. 0 stands for none. */
  tolerance(): number;
  within(): number;
  settle(): number;
  /** For people, with its unit. */
  text(value: Json, digits: number): string;
}

export interface Verdict {
  readonly outcome: Outcome;
  readonly message: string;
}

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
}

/** `values` is the module's value, and those of its acquisition channels. */
export type Readable = 'status' | 'values' | 'target';

/** `trouble` says why something cannot be had. */
export type Event =
  /** `refusal` says why the value was found bad. */
  | { readonly kind: 'write'; readonly write: WriteRequest; readonly refusal?: string | undefined }
  | { readonly kind: 'sent'; readonly id: number; readonly data?: Json | undefined }
  | { readonly kind: 'answer'; readonly id: number; readonly answer: Answer }
  /** A put callback of 1 to BUSY, and a client that has gone away. */
  | { readonly kind: 'wait' | 'left'; readonly id: number }
  /** A put of 0 to BUSY, the end of its HIGH time, and the time that the machine has asked for. */
  | { readonly kind: 'release' | 'timeout' | 'wake' | 'linkUp' }
  | { readonly kind: 'linkDown'; readonly restarted?: boolean }
  | { readonly kind: 'status'; readonly status?: Status; readonly trouble?: string; readonly pushed: boolean }
  | { readonly kind: 'value'; readonly value?: Json; readonly trouble?: string }
  /** What the value has done at rest while the machine followed no move. */
  | { readonly kind: 'readings'; readonly values: readonly { value: Json; age: number }[] }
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
  | { readonly kind: 'outcome'; readonly outcome: Outcome }
  | { readonly kind: 'busy'; readonly busy: boolean }
  | ({ readonly kind: 'end'; readonly id: number } & Verdict)
  /** In place of any earlier wish; Infinity for never. */
  | { readonly kind: 'wake'; readonly seconds: number }
  /** BUSY.HIGH. `run` starts it unless it runs. */
  | { readonly kind: 'high'; readonly action: 'run' | 'restart' | 'stop' }
  /** BUSY came this long after the reply; `missed` if that was after the move had been ended. */
  | { readonly kind: 'lateBusy'; readonly seconds: number; readonly missed: boolean };
