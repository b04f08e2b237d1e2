// What may be asked of a node, and how that can end.
import type { AccessibleName } from './description.js';
import type { Json } from './json.js';

export type Action = 'read' | 'change' | 'do';

export type Answer =
  /** `value` is absent if the node agreed, but its report could not be read. */
  | { readonly kind: 'accepted'; readonly value: Json | undefined }
  | { readonly kind: 'rejected'; readonly reason: string }
  /** It never left this process. */
  | { readonly kind: 'unsent'; readonly reason: string }
  /** It never left, since a later request has taken its place. */
  | { readonly kind: 'replaced'; readonly reason: string }
  /** It was sent, and the link went down: the node may or may not have acted. */
  | { readonly kind: 'lost'; readonly reason: string }
  /** No reply came in time. After a write the link is dropped; after a read it may stay up. */
  | { readonly kind: 'timeout'; readonly reason: string };

/** Callbacks, not promises: a reply must be handled before the update on the next line. */
export interface Request {
  readonly action: Action;
  readonly accessible: AccessibleName;
  /**
   * A stop. It leaves at once. If it overtakes writes to its module, it leaves again when they have been
   * answered, and the second reply is its answer.
   */
  readonly urgent?: boolean;
  /** The first half of a write. No other write leaves until it is answered, so that none gets between. */
  readonly leads?: boolean;
  /** The second half of a write, submitted while the first half is answered. It leaves next. */
  readonly follows?: boolean;
  /** Takes the place of that write, if it is still unsent and no other write has come since. */
  readonly replaces?: Request | undefined;
  /** The parameter is read when this change's turn comes, just before `prepare`. */
  readonly readFirst?: boolean;
  /** How many array elements or characters it holds while it waits. */
  readonly size?: number;
  /** While this is true the request stays in the queue, and so do those behind it. */
  readonly held?: (() => boolean) | undefined;
  /** Gives the data at the last moment. If it throws, nothing is sent. */
  prepare?(): Json | undefined;
  sent?(): void;
  /** Called exactly once. */
  answered(answer: Answer): void;
}
