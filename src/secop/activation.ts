// A node that restarts behind a terminal server keeps its link, answers pings and sends no updates.
// Nothing tells it from a node that has no news, so a quiet node is activated again, and what it
// then reports is compared with what it had reported before.
import { isDeepStrictEqual } from 'node:util';
import { Deadline } from './deadline.js';
import type { Parameter } from './description.js';
import type { Json } from './json.js';
import type { Report } from './messages.js';
import { parseStatus, statusGroup } from './status.js';

/** A parameter, and what this connection has heard of it. */
export interface Known {
  readonly parameter: Parameter;
  /** The last report, taken apart: to keep each one would slow every update. */
  value: Json | undefined;
  error: string | undefined;
  /** It was among the first values. */
  activated: boolean;
}

export interface ActivationEvents {
  activate(): void;
  /** Seconds to wait for the next line of the answer. */
  patience(): number;
  /** Whether the node would answer now. */
  attentive(): boolean;
  /** A write awaits its reply. */
  writing(): boolean;
  missed(known: Known, report: Report): void;
  restarted(reason: string): void;
}

interface Round {
  /** When the answer began to come. */
  began?: number;
  /** A write of ours has crossed the answer, which may show the node before or after it. */
  written?: boolean;
  /** How often each parameter has been reported. Once is the answer; more often is news beside it. */
  readonly counts: Map<Known, number>;
  /** The newest time of each. A threaded node can send its answer after a report that is newer. */
  readonly times: Map<Known, number>;
  /** What differs, held back until it is clear whether the node has restarted. */
  readonly changes: Map<Known, Report>;
  readonly waiting: (() => void)[];
}

const QUIET_INTERVALS = 2;
/** Keeps a slow line, or a large node, free for nine tenths of the time. */
const PAUSE_PER_ROUND = 9;
const LEAST_REPEAT_SECONDS = 1;

export class Activation {
  /** An update has come unasked, so the node still knows of us. */
  pushed = false;
  private round: Round | undefined;
  private timer: Deadline | undefined;
  private quiet = 0;

  constructor(
    private readonly interval: number,
    private readonly parameters: ReadonlyMap<string, Known>,
    private readonly events: ActivationEvents,
  ) {}

  get checking(): boolean {
    return this.round !== undefined;
  }

  get answering(): boolean {
    return this.round?.began !== undefined;
  }

  /** `took` is how many seconds the last activation lasted. */
  watch(took = 0): void {
    this.quiet = 0;
    this.pushed = false;
    this.tick(Math.max(this.interval, Math.min(PAUSE_PER_ROUND * took, 60) - this.interval));
  }

  stop(): void {
    this.timer?.cancel();
    this.round = undefined;
  }

  /** Activates again now, and calls `then` unless the node turns out to have restarted. */
  check(then?: () => void): void {
    if (!this.round) {
      this.timer?.cancel();
      this.round = { counts: new Map(), times: new Map(), changes: new Map(), waiting: [] };
      this.events.activate();
      this.awaitAnswer(this.round);
    }
    if (then) this.round.waiting.push(then);
  }

  /** Takes an update that comes while `checking`. */
  compare(known: Known, report: Report): void {
    if (!this.round) return;
    this.round.began ??= performance.now();
    const { counts, times, changes } = this.round;
    const { t } = report;
    counts.set(known, (counts.get(known) ?? 0) + 1);
    if (t !== undefined && t < (times.get(known) ?? t)) return;
    if (t !== undefined) times.set(known, t);
    // A second report shows that the first was news, and a short BUSY must not be lost between the two.
    if (changes.has(known)) this.flush();
    const same =
      report.kind === 'data' ? isDeepStrictEqual(report.value, known.value) : report.text === known.error;
    if (!same) changes.set(known, report);
  }

  /** Passes on what is held back, so that a reply does not overtake it. */
  flush(): void {
    if (!this.round) return;
    const changes = [...this.round.changes];
    this.round.changes.clear();
    for (const [known, report] of changes) this.events.missed(known, report);
  }

  written(known: Known | undefined, { t }: Report): void {
    if (!this.round) return;
    this.round.written = true;
    if (known && t !== undefined) this.round.times.set(known, t);
  }

  /** `complete` is false if the node refused, or never finished. */
  end(complete: boolean): void {
    const { round } = this;
    if (!round) return;
    const sign = complete ? this.signOfRestart(round) : undefined;
    if (sign !== undefined) return this.events.restarted(`the node has restarted: ${sign}`);
    this.stop();
    this.watch(complete && round.began ? (performance.now() - round.began) / 1000 : 0);
    for (const [known, report] of round.changes) this.events.missed(known, report);
    for (const then of round.waiting) then();
  }

  /** Whether the link lives is for the pings to say. Each parameter can lengthen this wait once. */
  private awaitAnswer(round: Round, left = this.events.patience()): void {
    const { size } = round.counts;
    const seconds = Math.min(left, Math.max(this.interval, LEAST_REPEAT_SECONDS));
    this.timer = new Deadline(seconds, () => {
      if (round.counts.size > size) return this.awaitAnswer(round);
      if (left <= seconds) return this.end(false);
      // A node that was just starting up has swallowed the request.
      if (size === 0 && this.events.attentive()) this.events.activate();
      this.awaitAnswer(round, left - seconds);
    });
  }

  private tick(seconds: number): void {
    this.timer = new Deadline(seconds, () => {
      this.quiet = this.pushed ? 0 : this.quiet + 1;
      this.pushed = false;
      if (this.quiet >= QUIET_INTERVALS && this.events.attentive()) this.check();
      else this.tick(this.interval);
    });
  }

  /** A reading is no sign: some nodes measure anew for each `activate`. */
  private signOfRestart({ counts, changes, written }: Round): string | undefined {
    for (const [known, report] of written || this.events.writing() ? [] : changes) {
      const { parameter, value } = known;
      const unannounced = counts.get(known) === 1 && report.kind === 'data' && value !== undefined;
      if (unannounced && !parameter.readonly) return `${parameter.specifier} changed with no update`;
    }
    // Some nodes send nothing to a client that is active already.
    if (counts.size === 0) return undefined;
    for (const known of this.parameters.values()) {
      if (known.activated && !counts.has(known)) return `it no longer reports ${known.parameter.specifier}`;
    }
    return undefined;
  }
}

/** Whether a reply tells of the end of a move that no update has told of, as a restarted node's would. */
export function endsUnannounced({ parameter, value = null }: Known, reply: Report): boolean {
  return parameter.name === 'status' && reply.kind === 'data' && isBusy(value) && !isBusy(reply.value);
}

function isBusy(value: Json): boolean {
  const status = parseStatus(value);
  return status !== undefined && statusGroup(status.code) === 'BUSY';
}
