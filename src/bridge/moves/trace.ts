// What a module's completion machine was told during its last moves, so that `explain` can tell it the same again.
import type { Effect, Event } from '../../completion/events.js';
import type { Completion } from '../../completion/machine.js';
import type { Memory } from '../../completion/saved-move.js';
import type { CompletionSettings, Outcome } from '../../config/completion.js';
import type { Module } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { SavedMove } from '../../store/state.js';
import type { OwnTolerance } from './module-facts.js';

export interface SettingsEntry {
  readonly kind: 'settings';
  readonly settings: CompletionSettings;
  readonly ownTolerance?: OwnTolerance | undefined;
}

/** `row` is absent if something else than the rule's table ended the move. */
export interface TracedEnding {
  readonly outcome: Outcome;
  readonly row?: string | undefined;
}

/** From when a module at rest begins to move until it rests again. A second target is part of the same episode. */
export interface Episode {
  /** As in 2026-01-31T12:00:00.000Z. */
  readonly began: string;
  /** OUTCOME before it, and what the move before had left. */
  readonly outcome: Outcome;
  readonly memory: Memory;
  /** The running move, if its beginning is no longer kept. */
  readonly adopt?: SavedMove | undefined;
  /** With the seconds since `began`. The first of them say how things stood. */
  readonly events: readonly (readonly [number, Event | SettingsEntry | { readonly kind: 'omitted' }])[];
  /** How its moves ended in the bridge that recorded them. */
  readonly endings: readonly TracedEnding[];
}

export interface TraceFile {
  readonly trace: 1;
  readonly module: string;
  readonly description: Json;
  readonly episodes: readonly Episode[];
}

/** An episode, or a part of a long one. Its entries are JSON text, so that their size is known. */
interface Part extends Pick<Episode, 'outcome' | 'memory' | 'adopt'> {
  readonly continues: boolean;
  /** By the machine's clock in seconds, and by the wall clock in milliseconds. */
  readonly at: number;
  readonly date: number;
  readonly standing: readonly string[];
  readonly entries: string[];
  readonly endings: TracedEnding[];
  size: number;
}

// In characters. A move that outgrows a part goes on in the next, so that its oldest reports can be dropped.
const PART_SIZE = 32_000;
const ENTRY_SIZE = 4000;
const TOTAL_SIZE = 160_000;
const MOST_PARTS = 20;
/** What a part begins with, in the order in which a new machine is told. */
const STANDING = ['settings', 'status', 'target', 'value', 'control_active', 'controlled_by', 'linkUp'];

export class Trace {
  private parts: Part[] = [];
  private recording: Part | undefined;
  /** The latest settings and reports, with which each part begins. */
  private readonly standing = new Map<string, Event | SettingsEntry>();

  settingsChanged(entry: SettingsEntry, now: number): void {
    this.standing.set('settings', entry);
    this.add(entry, now);
  }

  /** Tells the machine of the event, and keeps it if a move runs. */
  tell(machine: Completion, event: Event, now: number): Effect[] {
    const { outcome, memory } = machine.moves;
    const worthKeeping = event.kind === 'read' ? event.token === machine.lastRead : this.isNews(event);
    const entry = withoutBulk(event, machine);
    const effects = machine.handle(event, now);
    const endings = effects.filter((effect) => effect.kind === 'ended');
    if (!this.recording && (machine.followsMove || endings.length > 0))
      this.begin({ outcome, memory, continues: false }, now);
    if (worthKeeping) this.add(entry, now);
    for (const { verdict } of endings)
      this.recording?.endings.push({ outcome: verdict.outcome, row: verdict.row });
    this.keepStanding(event);

    if (!machine.followsMove) this.recording = undefined;
    // An open write cannot be taken up in the middle, so a cut waits a while for its answer.
    else if ((this.recording?.size ?? 0) > PART_SIZE * (machine.open.byId.size > 0 ? 2 : 1))
      this.begin(
        {
          outcome: machine.moves.outcome,
          memory: machine.moves.memory,
          adopt: machine.snapshot(),
          continues: true,
        },
        now,
      );
    return effects;
  }

  /** The module has a new description, which the old reports may not fit. */
  clear(): void {
    this.parts = this.recording ? [this.recording] : [];
  }

  file({ name, report }: Module): TraceFile {
    const episodes: Part[][] = [];
    for (const part of this.parts) {
      const last = episodes.at(-1);
      if (last && part.continues) last.push(part);
      else episodes.push([part]);
    }
    return { trace: 1, module: name, description: report, episodes: episodes.flatMap(episodeOf) };
  }

  /** Timers are not kept, nor a report that repeats the last. */
  private isNews(event: Event): boolean {
    const last = this.standing.get(event.kind);
    if (event.kind === 'value' && last?.kind === 'value')
      return event.value !== last.value || event.trouble !== last.trouble;
    if (event.kind === 'target' && last?.kind === 'target') return event.target !== last.target;
    if (event.kind === 'status' && last?.kind === 'status' && event.status)
      return event.status.code !== last.status?.code || event.status.text !== last.status.text;
    return event.kind !== 'wake';
  }

  private keepStanding(event: Event): void {
    const { kind } = event;
    if (kind === 'status' || kind === 'value' || kind === 'target') this.standing.set(kind, event);
    else if (event.kind === 'control') this.standing.set(event.by.replace(/^_/, ''), event);
    else if (kind === 'linkUp') this.standing.set(kind, event);
    else if (kind === 'linkDown' || kind === 'gone')
      for (const key of ['status', 'value', 'target', 'linkUp']) this.standing.delete(key);
  }

  private begin(
    { outcome, memory, adopt, continues }: Pick<Part, 'outcome' | 'memory' | 'adopt' | 'continues'>,
    at: number,
  ): void {
    const standing = STANDING.flatMap((key) => this.standing.get(key) ?? []).map((entry) =>
      textOf(entry, at),
    );
    this.recording = {
      outcome,
      memory: fits(memory.arrival?.target) ? memory : { failed: memory.failed },
      adopt: fits(adopt?.target) ? adopt : undefined,
      continues,
      at,
      date: Date.now(),
      standing,
      entries: [],
      endings: [],
      size: standing.reduce((sum, text) => sum + text.length, 0),
    };
    this.parts.push(this.recording);
    let total = this.parts.reduce((sum, part) => sum + part.size, 0);
    while (this.parts.length > MOST_PARTS || (this.parts.length > 1 && total > TOTAL_SIZE - PART_SIZE))
      total -= this.parts.shift()?.size ?? 0;
  }

  private add(entry: Event | SettingsEntry, now: number): void {
    if (!this.recording) return;
    const text = textOf(entry, now);
    this.recording.entries.push(text);
    this.recording.size += text.length;
  }
}

/** What is written to other parameters has no bearing on a move, and can be large. */
function withoutBulk(event: Event, machine: Completion): Event {
  if (event.kind !== 'sent' && event.kind !== 'answer') return event;
  const kind = machine.requestOf(event.id)?.kind;
  if (kind === 'target' || kind === 'targetThenGo') return event;
  if (event.kind === 'sent') return { kind: 'sent', id: event.id };
  return event.answer.kind === 'accepted'
    ? { ...event, answer: { kind: 'accepted', value: undefined } }
    : event;
}

/** Long texts are cut. An entry that is still too large, such as a huge array, is replaced by a mark. */
function textOf(entry: Event | SettingsEntry, now: number): string {
  const whole = JSON.stringify([now, entry]);
  if (whole.length <= ENTRY_SIZE) return whole;
  const cut = JSON.stringify([now, entry], (_, value: unknown) =>
    typeof value === 'string' ? value.slice(0, 1000) : value,
  );
  return cut.length <= ENTRY_SIZE ? cut : JSON.stringify([now, { kind: 'omitted' }]);
}

function fits(json: unknown): boolean {
  return JSON.stringify(json ?? null).length <= ENTRY_SIZE;
}

function episodeOf(parts: readonly Part[]): Episode[] {
  const [first] = parts;
  if (!first) return [];
  const { at, date, outcome, memory, adopt, standing } = first;
  const events = [...standing, ...parts.flatMap(({ entries }) => entries)].map((text) => {
    const [time, entry] = JSON.parse(text) as [number, Event | SettingsEntry];
    return [Number((time - at).toFixed(6)), entry] as const;
  });
  const endings = parts.flatMap((part) => part.endings);
  return [{ began: new Date(date).toISOString(), outcome, memory, adopt, events, endings }];
}
