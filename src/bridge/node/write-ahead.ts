// Holds a write in the node's queue until the journal's note of it has been saved. Without that note, a
// bridge that follows a crash would take a PV Access client's repeat for a new write. See docs/pv-access.md.
import type { Logger } from 'pino';
import { Deadline } from '../../secop/deadline.js';

/** A store that is down or slow must not keep writes from the equipment. */
const MOST_SAVE_SECONDS = 0.5;

export class WriteAhead {
  /** Counts of the journal's notes: all of them, those in the newest snapshot, and those that are saved. */
  private noted = 0;
  private inSnapshot = 0;
  private saved = 0;
  /** False without a store, and from a save that is overdue until one arrives. */
  private waits = false;
  private deadline: Deadline | undefined;

  /** `resume` has the queue look at its held writes again. */
  constructor(
    private readonly resume: () => void,
    private readonly log: Logger,
  ) {}

  /** A term begins. */
  begin(storeKeepsState: boolean): void {
    this.saved = this.noted;
    this.setWaiting(storeKeepsState);
  }

  note(): void {
    this.noted++;
    if (this.waits) this.deadline ??= this.newDeadline();
  }

  /** For a write that is queued now: tells whether it must still wait. */
  hold(): (() => boolean) | undefined {
    const needed = this.noted;
    return this.waits && this.saved < needed ? () => this.waits && this.saved < needed : undefined;
  }

  snapshotTaken(): void {
    this.inSnapshot = this.noted;
  }

  snapshotSaved(): void {
    this.saved = this.inSnapshot;
    this.setWaiting(true);
  }

  end(): void {
    this.setWaiting(false);
  }

  private setWaiting(waits: boolean): void {
    this.waits = waits;
    this.deadline?.cancel();
    this.deadline = waits && this.saved < this.noted ? this.newDeadline() : undefined;
    this.resume();
  }

  private newDeadline(): Deadline {
    return new Deadline(MOST_SAVE_SECONDS, () => {
      this.log.warn(`No save within ${MOST_SAVE_SECONDS} s, so PV Access writes leave without one`);
      this.setWaiting(false);
    });
  }
}
