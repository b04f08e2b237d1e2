// Runs a trace through the real completion machine, in virtual time and with no node.
import { z } from 'zod';
import { type Roles, rolesOf } from '../../catalogue/roles.js';
import type { Event } from '../../completion/events.js';
import { Completion } from '../../completion/machine.js';
import {
  type CompletionSettings,
  DEFAULT_COMPLETION,
  OUTCOMES,
  completion,
} from '../../config/completion.js';
import { ConfigError } from '../../config/text-file.js';
import { parseDescription } from '../../secop/description.js';
import { type MoveRecord, recordOf } from '../inspection/move-log.js';
import { factsOf } from './module-facts.js';
import type { Episode, SettingsEntry, TraceFile } from './trace.js';

export interface ReplayedMove extends MoveRecord {
  /** Seconds since its episode began. */
  readonly t: number;
  /** What decided, in words. */
  readonly why: string;
}

export interface Replayed {
  readonly episode: Episode;
  readonly moves: readonly ReplayedMove[];
  /** What the last move still waits for, if it has not ended. */
  readonly waiting: string | undefined;
  /** The time of the last report. After it, the reports are taken to stand. */
  readonly recorded: number;
}

const MOST_WAKES = 200_000;
/** However long the settings are, a move is followed for no more than a day beyond its trace. */
const LONGEST_OVERTIME = 86_400;

const json = z.json().optional();
const id = z.number();
const text = z.string().optional();
const by = z.object({ client: z.string(), address: z.string(), pv: z.string() }).optional();
const savedMove = z.looseObject({ accessible: z.string(), earlier: z.array(z.number()).optional(), by });
const of = (kind: string[], shape: z.ZodRawShape): z.ZodObject =>
  z.looseObject({ kind: z.literal(kind), ...shape });

const entry = z.discriminatedUnion('kind', [
  of(['settings'], {
    settings: completion,
    ownTolerance: z.object({ name: z.string(), size: z.number() }).optional(),
  }),
  of(['write'], {
    write: z.looseObject({ id, kind: z.string(), source: z.string(), notify: z.boolean(), by }),
    refusal: text,
  }),
  of(['answer'], { id, answer: z.looseObject({ kind: z.string(), reason: text }) }),
  of(['sent', 'wait', 'left'], { id }),
  of(['status'], { status: z.object({ code: z.int(), text: z.string() }).optional(), trouble: text }),
  of(['value', 'target', 'read'], { value: json, target: json, trouble: text }),
  of(['control'], { by: z.string(), held: z.boolean(), reason: z.string() }),
  of(['adopt'], { move: savedMove }),
  of(['release', 'timeout', 'linkUp', 'linkDown', 'unannounced', 'gone', 'omitted'], {}),
]);

const traceFile = z.object({
  trace: z.literal(1),
  module: z.string(),
  description: z.looseObject({ accessibles: z.looseObject({}) }),
  episodes: z.array(
    z.object({
      began: z.iso.datetime(),
      outcome: z.enum(OUTCOMES),
      memory: z.object({ failed: z.boolean(), arrival: z.looseObject({ target: z.json() }).optional() }),
      adopt: savedMove.optional(),
      events: z.array(z.tuple([z.number().min(0).max(1e9), entry])),
      endings: z.array(z.object({ outcome: z.enum(OUTCOMES), row: text })),
    }),
  ),
});

/** `file` names the text in errors. */
export function parseTrace(source: string, file: string): TraceFile {
  let data: unknown;
  try {
    data = JSON.parse(source);
  } catch (error) {
    throw new ConfigError(`${file}: is not JSON: ${(error as Error).message}`);
  }
  const result = traceFile.safeParse(data);
  if (result.success) return result.data as unknown as TraceFile;
  const [{ path, message } = { path: [], message: '' }] = result.error.issues;
  throw new ConfigError(
    `${file}: is not a trace from /api/trace: ${path.join('.') || 'the file'}: ${message}`,
  );
}

/** Each episode starts from what was recorded, so that `changes` in one do not spill into the next. */
export function replay(trace: TraceFile, changes: Partial<CompletionSettings> = {}): Replayed[] {
  const { modules, problems } = parseDescription({ modules: { [trace.module]: trace.description } });
  const module = modules.get(trace.module);
  if (!module) throw new ConfigError(`the trace's description cannot be used: ${problems.join('; ')}`);
  return trace.episodes.map((episode) => new Replay(rolesOf(module), episode, changes).run());
}

class Replay {
  private readonly machine: Completion;
  private readonly moves: ReplayedMove[] = [];
  private waiting = '';
  private wakeAt = Infinity;
  private timeoutAt = Infinity;
  private wakes = 0;
  /** The read that the machine waits for. The next read of the trace answers it, whatever that had asked for. */
  private token: number | undefined;
  private readsLeft: number;

  constructor(
    private readonly roles: Roles,
    private readonly episode: Episode,
    private readonly changes: Partial<CompletionSettings>,
  ) {
    const facts = factsOf(roles, { ...DEFAULT_COMPLETION, ...changes });
    this.machine = new Completion(facts, episode.outcome, episode.memory);
    this.readsLeft = episode.events.filter(([, { kind }]) => kind === 'read').length;
  }

  run(): Replayed {
    const { machine, episode } = this;
    if (episode.adopt) this.tell({ kind: 'adopt', move: episode.adopt }, 0);
    for (const [time, event] of episode.events) {
      this.passUntil(time, this.changes.timeout !== undefined);
      if (event.kind !== 'omitted') this.take(event, time);
    }
    const recorded = episode.events.at(-1)?.[0] ?? 0;
    const { startWindow, startLimit, settle, linkGrace, timeout } = machine.facts.settings;
    const overtime = startWindow + startLimit + settle + linkGrace + timeout + 2;
    // An episode with no ending was still running when the trace was taken, and nothing is made up for it.
    if (episode.endings.length > 0) this.passUntil(recorded + Math.min(overtime, LONGEST_OVERTIME), true);
    return { episode, moves: this.moves, waiting: machine.followsMove ? this.waiting : undefined, recorded };
  }

  private take(event: Event | SettingsEntry, time: number): void {
    if (event.kind === 'settings') {
      const settings = { ...DEFAULT_COMPLETION, ...event.settings, ...this.changes };
      this.machine.facts = factsOf(this.roles, settings, event.ownTolerance);
    } else if (event.kind === 'read') {
      this.readsLeft--;
      this.answerRead(event.trouble, time);
    } else if (event.kind !== 'timeout' || this.changes.timeout === undefined) {
      this.tell(event, time);
    }
  }

  private passUntil(time: number, timesOut: boolean): void {
    for (;;) {
      const timeoutAt = timesOut ? this.timeoutAt : Infinity;
      const next = Math.min(this.wakeAt, timeoutAt);
      if (next > time) return;
      if (++this.wakes > MOST_WAKES)
        throw new ConfigError(`the move of ${this.episode.began} is too long to replay`);
      if (next === timeoutAt) this.timeoutAt = Infinity;
      else this.wakeAt = Infinity;
      this.tell({ kind: next === timeoutAt ? 'timeout' : 'wake' }, next);
    }
  }

  private answerRead(trouble: string | undefined, time: number): void {
    const { token } = this;
    this.token = undefined;
    if (token !== undefined) this.tell({ kind: 'read', token, trouble }, time);
  }

  private tell(event: Event, time: number): void {
    const { machine } = this;
    for (const effect of machine.handle(event, time)) {
      if (effect.kind === 'ended') {
        const record = recordOf(effect, machine, machine.now);
        this.moves.push({ ...record, t: effect.began, why: effect.verdict.why ?? record.message });
      }
      if (effect.kind === 'waiting') this.waiting = effect.text;
      if (effect.kind === 'wake') this.wakeAt = machine.now + effect.seconds;
      if (effect.kind === 'read') this.token = effect.token;
      if (effect.kind === 'high') this.setTimeout(effect.action);
    }
    // Beyond the last recorded read, the node is taken to answer at once with what it last said.
    if (this.readsLeft === 0 && time >= (this.episode.events.at(-1)?.[0] ?? 0))
      this.answerRead(undefined, time);
  }

  private setTimeout(action: 'run' | 'restart' | 'stop'): void {
    const { now, facts } = this.machine;
    if (action === 'run' && this.timeoutAt < Infinity) return;
    this.timeoutAt =
      action !== 'stop' && facts.settings.timeout > 0 ? now + facts.settings.timeout : Infinity;
  }
}
