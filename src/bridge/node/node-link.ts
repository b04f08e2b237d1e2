// What the parts of a served node may ask of the whole.
import type { Logger } from 'pino';
import type { NodeMapping } from '../../config/schema.js';
import type { ClientIdentity, Pv } from '../../pv/pv.js';
import type { NodeDescription } from '../../secop/description.js';
import type { Request } from '../../secop/requests.js';
import type { BlackBox } from '../inspection/black-box.js';

export interface NodeLink {
  readonly log: Logger;
  readonly settings: NodeMapping;
  readonly catalogue: { readonly description: NodeDescription | undefined };
  readonly connected: boolean;
  /** This bridge holds the node's lease. */
  readonly serving: boolean;
  readonly blackBox: BlackBox;
  /** Whether the lease allows a write: `now`, as it leaves, or `shortly`, before an IOC is told to send one. */
  mayWrite(when?: 'now' | 'shortly'): boolean;
  /** Why the client may not write to the PV now. */
  objectionTo(pv: Pv, client: ClientIdentity): string | undefined;
  /** For a write that is queued now: tells whether it must still wait for a save. */
  untilSaved(): (() => boolean) | undefined;
  submit(request: Request): void;
  withdraw(matches: (request: Request) => boolean, reason: string): void;
  /** Calls `heard` once, at the node's next sign of life: never, if the link goes down first. */
  whenHeard(heard: () => void): void;
  /** Something that is saved has changed. */
  changed(): void;
  /** A put callback has ended. */
  putEnded(): void;
}
