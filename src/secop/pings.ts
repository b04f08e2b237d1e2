import { Deadline } from './deadline.js';
import { formatMessage } from './messages.js';

// Most replies come sooner, and need no ping. The wait grows, to spare a slow line.
const FIRST_WAIT_SECONDS = 0.01;
const LONGEST_WAIT_SECONDS = 0.25;

/** Pings and requests are numbered together, so that a pong tells which requests it has passed. */
export class Pings {
  /** The number of the last ping or request. */
  serial = 0;
  private newest = 0;
  private unansweredSince = Infinity;
  private wait = FIRST_WAIT_SECONDS;
  private due: Deadline | undefined;

  constructor(private readonly sendLine: (line: string) => void) {}

  /** Whether a ping has been sent after every request. */
  get last(): boolean {
    return this.newest === this.serial;
  }

  send(): void {
    this.newest = ++this.serial;
    this.unansweredSince = Math.min(this.unansweredSince, performance.now());
    this.sendLine(formatMessage('ping', String(this.serial)));
  }

  sendSoon(): void {
    this.due ??= new Deadline(this.wait, () => {
      this.due = undefined;
      this.wait = Math.min(2 * this.wait, LONGEST_WAIT_SECONDS);
      this.send();
    });
  }

  cancel(): void {
    this.due?.cancel();
    this.due = undefined;
  }

  /** The number of the ping that was answered, or 0 if the node did not give it back. */
  answered(token: string): number {
    this.unansweredSince = Infinity;
    return Number(token) <= this.newest ? Number(token) : 0;
  }

  isNewest(serial: number): boolean {
    return serial === this.newest;
  }

  /** If not, the node is pinged again: a restart may have swallowed the last one. */
  areAnswered(withinSeconds: number): boolean {
    if (performance.now() - this.unansweredSince < withinSeconds * 1000) return true;
    this.send();
    return false;
  }
}
