// A node that restarts behind a terminal server keeps its link, answers pings and sends no updates.
// It looks just like a node that has no news. So a quiet node is activated again, and whatever differs
// in its answer is passed on as news.
import { isDeepStrictEqual } from 'node:util';
import { Deadline } from './deadline.js';
import type { Parameter } from './description.js';
import type { Json } from './json.js';
import type { Report } from './messages.js';

/** A parameter, and what this connection has heard of it. */
export interface Known {
  readonly parameter: Parameter;
  /** The last report, taken apart: to keep each one would slow every update. */
  value: Json | undefined;
  error: string | undefined;
  /** It was in the node's last answer to `activate`. */
  activated: boolean;
}

export interface ActivationEvents {
  activate(): void;
  /** Seconds to wait for the next line of the answer. */
  patience(): number;
  /** Whether the node would answer now. */
  attentive(): boolean;
  /** The answer held a new value for it, of which no update had told. */
  unannounced(parameter: Parameter): void;
  /** The answer left out parameters, so other equipment may be on the line now. */
  incomplete(): void;
}

/** One `activate` and its answer. */
interface Round {
  /** When the answer began to come. */
  began?: number;
  /** The parameters reported so far, each with the time of its newest report. */
  readonly times: Map<Known, number>;
  /** Those with a new value in their only report. A second report shows that one of them was an update. */
  readonly unannounced: Set<Known>;
}

const QUIET_INTERVALS = 2;
/** Keeps a slow line, or a large node, free for nine tenths of the time. */
const PAUSE_PER_ROUND = 9;
const LONGEST_PAUSE_SECONDS = 60;
const LEAST_REPEAT_SECONDS = 1;

export class Activation {
  /** An update has come unasked, so the node still knows of us. */
  pushed = false;
  private round: Round | undefined;
  private timer: Deadline | undefined;
  private quietIntervals = 0;

  constructor(
    private readonly interval: number,
    private readonly parameters: ReadonlyMap<string, Known>,
    private readonly events: ActivationEvents,
  ) {}

  /** An `activate` is out. */
  get asked(): boolean {
    return this.round !== undefined;
  }

  get answering(): boolean {
    return this.round?.began !== undefined;
  }

  /** `took` is how many seconds the last activation lasted. */
  watch(took = 0): void {
    this.quietIntervals = 0;
    this.pushed = false;
    const pause = Math.min(PAUSE_PER_ROUND * took, LONGEST_PAUSE_SECONDS);
    this.tick(Math.max(this.interval, pause - this.interval));
  }

  stop(): void {
    this.timer?.cancel();
    this.round = undefined;
  }

  /** Whether an update is to be passed on. Most of an answer to `activate` is known already. */
  isNews(known: Known, report: Report): boolean {
    const { round } = this;
    if (!round) return true;
    round.began ??= performance.now();
    const newest = round.times.get(known);
    round.unannounced.delete(known);
    // A threaded node can send its answer after a report that is newer.
    if (newest !== undefined && (report.t ?? newest) < newest) return false;
    round.times.set(known, report.t ?? newest ?? -Infinity);
    if (newest === undefined && hasOtherValue(known, report)) round.unannounced.add(known);
    return report.kind === 'data'
      ? !isDeepStrictEqual(report.value, known.value)
      : report.text !== known.error;
  }

  /** The node has answered a change of this parameter, which explains a new value. */
  changed(known: Known, { t }: Report): void {
    this.round?.times.set(known, t ?? -Infinity);
    this.round?.unannounced.delete(known);
  }

  /** `answered` is false if the node refused, or never finished. */
  end(answered: boolean): void {
    const { round } = this;
    if (!round) return;
    this.stop();
    this.watch(answered && round.began ? (performance.now() - round.began) / 1000 : 0);
    // Some nodes send no values to a client that is active already.
    if (!answered || round.began === undefined) return;
    let complete = true;
    for (const known of this.parameters.values()) {
      if (known.activated && !round.times.has(known)) complete = false;
      known.activated = round.times.has(known);
    }
    if (complete) for (const { parameter } of round.unannounced) this.events.unannounced(parameter);
    else this.events.incomplete();
  }

  private tick(seconds: number): void {
    this.timer = new Deadline(seconds, () => {
      this.quietIntervals = this.pushed ? 0 : this.quietIntervals + 1;
      this.pushed = false;
      if (this.quietIntervals < QUIET_INTERVALS || !this.events.attentive()) return this.tick(this.interval);
      this.round = { times: new Map(), unannounced: new Set() };
      this.events.activate();
      this.awaitAnswer(this.round);
    });
  }

  /** Waits for as long as further parameters keep coming. The watchdog decides whether the link lives. */
  private awaitAnswer(round: Round, left = this.events.patience()): void {
    const { size } = round.times;
    const seconds = Math.min(left, Math.max(this.interval, LEAST_REPEAT_SECONDS));
    this.timer = new Deadline(seconds, () => {
      if (round.times.size > size) return this.awaitAnswer(round);
      if (left <= seconds) return this.end(false);
      // A node that was just starting up has swallowed the request.
      if (size === 0 && this.events.attentive()) this.events.activate();
      this.awaitAnswer(round, left - seconds);
    });
  }
}

/** Whether a good report of a writable parameter differs from the good one before it. */
export function hasOtherValue({ parameter, value }: Known, report: Report): boolean {
  if (parameter.readonly || value === undefined || report.kind !== 'data') return false;
  return !isDeepStrictEqual(report.value, value);
}
