// Writes that a client may send again, because it has not confirmed their reply, and how each of them ended.
// pva/repeats.ts decides whether a write is a repeat. See docs/pv-access.md.
import { hash } from 'node:crypto';
import { DBE, INVALID, type PendingPut, type Pv, type Reading, type Subscriber, type Value } from './pv.js';
import type { Data } from './structure.js';
import { cutText } from './text.js';

/** A step or a command is an `action`: unlike a target or a setting, it does more each time that it is sent. */
export type WriteKind = 'target' | 'setting' | 'action' | 'stop';

/** The module that a write goes to, as its PVs show it. */
export interface ModuleState {
  readonly busy: Pv;
  readonly outcome: Pv;
  readonly target: Pv | undefined;
  outcomeName(): string;
  message(): string;
  /** Its last move ended Done, and its value is not at the target. */
  hasLeftTarget(): boolean;
  /** A move is saved whose request has left, and has had no reply. */
  awaitsReply(): boolean;
  /** How many writes other than `stop` it has been given. */
  writeCount(): number;
}

/** What a write to one PV does. */
export interface WriteSubject {
  readonly journal: Journal;
  readonly pv: Pv;
  readonly kind: WriteKind;
  /** Undefined for a busy record, which reaches its module through a link. */
  readonly module: ModuleState | undefined;
}

/** What is known of the process that sent a write. */
export interface Sender {
  readonly cid: number;
  readonly searchPort?: number | undefined;
  /** `cancelled`: it gave the write up. `unsure`: it may well have seen the reply. */
  state: 'waiting' | 'answered' | 'unsure' | 'cancelled';
  /** When the write was answered or cancelled, or its connection was lost, in milliseconds since 1970. */
  since: number;
  /** The same write from another process is known to be new. */
  othersPass: boolean;
}

export interface JournalEntry {
  /** A digest of who wrote what to which channel. */
  readonly key: string;
  readonly write: JournalledWrite;
  readonly sender: Sender;
  /** Undefined once it is lost. */
  connection: { readonly responsive: boolean } | undefined;
}

/** `taken` means that the node has accepted the write. */
export type Stage = 'asked' | 'taken' | 'ended';

/** What must still be so for a repeat to succeed. Values are digests. */
interface Result {
  /** The PV's value: as it was written, and as the node took it. */
  values: string[];
  target?: string | undefined;
  outcome?: string | undefined;
}

export interface SavedWrite extends Sender, Result {
  readonly key: string;
  readonly pv: string;
  readonly notify: boolean;
  readonly stage: Stage;
  readonly failure?: string | undefined;
}

const MOST_ENTRIES = 5000;
/** A suspended client repeats its write whenever it wakes. */
export const KEEP_MS = 24 * 3600 * 1000;
const MOST_SAVED_FAILURE_BYTES = 300;
const UNKNOWN_ENDING = 'it is not known how the write ended';
const MOVING_AGAIN = 'the module is moving again';

export function digestOf(value: Value): string {
  if (typeof value === 'number') return String(value);
  return hash('sha1', value instanceof Uint8Array ? value : JSON.stringify(value), 'base64');
}

/** One write, followed to its end even if its client has gone. */
export class JournalledWrite implements Subscriber {
  stage: Stage = 'asked';
  /** What a call returned. It is not saved. */
  returned: Data | undefined;
  private failure: string | undefined;
  private outcomeBefore: Reading | undefined;
  private writesBefore: number | undefined;
  private inJournal = true;
  private readonly joined = new Set<() => void>();

  constructor(
    readonly subject: WriteSubject,
    readonly notify: boolean,
    private readonly result: Result,
  ) {}

  /** Takes up a write that an earlier bridge saved. */
  static resume(subject: WriteSubject, saved: SavedWrite): JournalledWrite {
    const { notify, stage, values, target, outcome } = saved;
    const write = new JournalledWrite(subject, notify, { values, target, outcome });
    if (stage === 'ended') write.end(saved.failure);
    else if (!subject.module) write.end(UNKNOWN_ENDING);
    else if (notify) write.watchModule();
    else write.end(undefined);
    return write;
  }

  /** Gives the put that goes to the PV in place of the client's own. */
  track(put: PendingPut): PendingPut {
    const { module } = this.subject;
    this.outcomeBefore = module?.outcome.reading;
    this.writesBefore = module?.writeCount();
    let clientGone = false;
    // The module need not hold a callback that nobody waits for: BUSY tells when its move ends.
    const letGo = (): void => {
      if (this.stage !== 'taken' || !this.notify) return;
      tracked.onCancel?.();
      if (this.inJournal) this.watchModule();
    };
    const tracked: PendingPut = {
      client: put.client,
      notify: put.notify,
      accept: () => {
        this.take();
        put.accept();
        // Not at once, since most writes end straight after the node has taken them.
        if (clientGone) queueMicrotask(letGo);
      },
      reply: () => {
        this.take();
        this.end(this.failureOfMove());
        put.reply();
      },
      fail: (reason) => {
        this.end(reason);
        put.fail(reason);
      },
      objection: () => put.objection?.(),
      onCancel: undefined,
    };
    put.onCancel = () => {
      clientGone = true;
      if (module) return letGo();
      tracked.onCancel?.();
      this.end(UNKNOWN_ENDING);
    };
    return tracked;
  }

  /** Holds a repeat until the write has ended. `ended` gets the reason why the repeat must fail, if any. */
  join(put: PendingPut, ended: (failure: string | undefined) => void): void {
    const answer = (): void => ended(this.failure ?? this.changeSince());
    if (this.stage === 'ended') return answer();
    // A bridge that has just taken over may not have read the value yet.
    const known = this.stage === 'taken' && this.subject.pv.reading.severity !== INVALID;
    const overruled = known ? this.newValue() : undefined;
    if (overruled !== undefined) return ended(overruled);
    this.joined.add(answer);
    put.onCancel = () => this.joined.delete(answer);
    put.accept();
  }

  /** An event of the module's BUSY. */
  posted(mask: number): void {
    if (mask & DBE.VALUE && this.subject.module?.busy.reading.value === 0) this.end(this.failureOfMove());
  }

  /** The journal has dropped it, so no further repeat can join it. */
  dropped(): void {
    this.inJournal = false;
    if (this.joined.size === 0) this.subject.module?.busy.unsubscribe(this);
  }

  saved(): Omit<SavedWrite, 'key' | keyof Sender> {
    const { subject, notify } = this;
    const unknown = this.stage === 'asked' && !this.canBeJudgedLater();
    const [stage, failure] = unknown ? (['ended', UNKNOWN_ENDING] as const) : [this.stage, this.failure];
    const shortened = failure && cutText(failure, MOST_SAVED_FAILURE_BYTES);
    return { pv: subject.pv.name, notify, stage, failure: shortened, ...this.result };
  }

  /**
   * Whether the next bridge could tell how this write ended, if no reply to it is saved. A plain put to a
   * setting shows in the value. A target needs its move saved too, or the move before would answer for it.
   */
  private canBeJudgedLater(): boolean {
    const { kind, module } = this.subject;
    return kind === 'target' ? module?.awaitsReply() === true : kind === 'setting' && !this.notify;
  }

  private take(): void {
    if (this.stage !== 'asked') return;
    const { pv, module, journal } = this.subject;
    this.stage = 'taken';
    this.result.values.push(digestOf(pv.reading.value));
    this.result.target = module?.target && digestOf(module.target.reading.value);
    journal.changed();
  }

  private watchModule(): void {
    this.stage = 'taken';
    this.subject.module?.busy.subscribe(this);
    this.posted(DBE.VALUE);
  }

  private end(failure: string | undefined): void {
    if (this.stage === 'ended') return;
    const { module, journal } = this.subject;
    module?.busy.unsubscribe(this);
    this.stage = 'ended';
    this.failure = failure;
    this.result.outcome ??= module?.outcomeName();
    journal.changed();
    for (const answer of this.joined) answer();
    this.joined.clear();
  }

  /** A callback also succeeds when its move is Stopped or Superseded. A repeat does so only for Done. */
  private failureOfMove(): string | undefined {
    const { module, kind } = this.subject;
    if (!module || kind === 'stop') return undefined;
    const moveEnded = module.busy.reading.value === 0 && module.outcome.reading !== this.outcomeBefore;
    return moveEnded && module.outcomeName() !== 'Done' ? describeOutcome(module) : undefined;
  }

  /** What has happened since that makes the write's success out of date. */
  private changeSince(): string | undefined {
    const { pv, module, kind } = this.subject;
    if (kind === 'stop') {
      if (module?.busy.reading.value) return MOVING_AGAIN;
      return module?.writeCount() === this.writesBefore
        ? undefined
        : 'the module has had another write since';
    }
    if (kind !== 'action' && pv.reading.severity === INVALID) return `${pv.name} cannot be read at present`;
    const overruled = this.newValue();
    if (overruled !== undefined || kind === 'setting' || !module) return overruled;
    const then = this.result.outcome;
    const now = module.outcomeName();
    return now === then || (then === 'Running' && now === 'Done') ? undefined : describeOutcome(module);
  }

  /** Says so if the value that the write set, or the target that an action led to, has been replaced. */
  private newValue(): string | undefined {
    const { pv, module, kind } = this.subject;
    const { values, target } = this.result;
    if (kind === 'target' || kind === 'setting')
      return values.includes(digestOf(pv.reading.value)) ? undefined : `${pv.name} has another value now`;
    const moved = kind === 'action' && module?.target && digestOf(module.target.reading.value) !== target;
    return moved ? 'the module has another target now' : undefined;
  }
}

function describeOutcome(module: ModuleState): string {
  const outcome = module.outcomeName();
  if (outcome === 'None') return UNKNOWN_ENDING;
  if (outcome === 'Running') return MOVING_AGAIN;
  return module.message() ? `${outcome}: ${module.message()}` : outcome;
}

/** The unconfirmed writes to one node. They are saved with its state. */
export class Journal {
  /** Oldest first. */
  private readonly entries = new Set<JournalEntry>();
  private readonly byKey = new Map<string, Set<JournalEntry>>();

  /** `changed` asks for a save. `noted` tells of a new write that the next snapshot will have. */
  constructor(
    readonly changed: () => void,
    readonly noted: () => void,
  ) {}

  withKey(key: string): JournalEntry[] {
    return [...(this.byKey.get(key) ?? [])].filter(isCurrent);
  }

  add(entry: JournalEntry): void {
    this.entries.add(entry);
    this.byKey.set(entry.key, (this.byKey.get(entry.key) ?? new Set()).add(entry));
    const [oldest] = this.entries;
    if (oldest && this.entries.size > MOST_ENTRIES) this.delete(oldest);
    this.changed();
  }

  delete(entry: JournalEntry): void {
    if (!this.entries.delete(entry)) return;
    const sameKey = this.byKey.get(entry.key);
    sameKey?.delete(entry);
    if (sameKey?.size === 0) this.byKey.delete(entry.key);
    const { write } = entry;
    if (write.stage !== 'ended' && ![...(sameKey ?? [])].some((other) => other.write === write))
      write.dropped();
    this.changed();
  }

  snapshot(): SavedWrite[] {
    // No stop is saved. If its confirmation came after the last save, a new stop would pass for its repeat.
    return [...this.entries]
      .filter((entry) => isCurrent(entry) && entry.write.subject.kind !== 'stop')
      .map(({ key, sender, write }) => ({ key, ...sender, ...write.saved() }));
  }

  /**
   * Before the last save of an orderly handover. Connected clients will get their replies, but their
   * confirmations will come too late, and a scan's next step must not pass for a repeat of its last.
   */
  handOver(): void {
    for (const entry of this.entries) {
      if (!entry.connection?.responsive || entry.sender.state === 'cancelled') continue;
      if (entry.write.stage === 'ended') this.delete(entry);
      else entry.sender.state = 'unsure';
    }
  }

  clear(): void {
    for (const { write } of this.entries) write.dropped();
    this.entries.clear();
    this.byKey.clear();
  }

  restore(saved: SavedWrite, subject: WriteSubject): void {
    const { key, cid, searchPort, state, since, othersPass } = saved;
    const sender: Sender = { cid, searchPort, state, since, othersPass };
    // The client's confirmation may have come after the last save.
    if (state === 'answered') sender.state = 'unsure';
    if (state === 'waiting') sender.since = Date.now();
    this.add({ key, sender, write: JournalledWrite.resume(subject, saved), connection: undefined });
  }
}

function isCurrent({ sender, write }: JournalEntry): boolean {
  return write.stage !== 'ended' || Date.now() - sender.since < KEEP_MS;
}
