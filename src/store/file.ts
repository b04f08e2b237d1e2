// The store of a bridge that serves alone: one JSON file for all keys.
import { readFile } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { checkVersion, decodeState, encodeState, isObject, parseJson, type Description } from './format.js';
import { messageOf, Problems } from './problems.js';
import { replaceFile } from './replace-file.js';
import { FORMAT_VERSION, type SavedState } from './state.js';
import type { Lease, LeaseEvents, Store } from './store.js';

const RETRY_MS = 1000;

interface Holding {
  readonly key: string;
  readonly events: LeaseEvents;
  readonly problems: Problems;
  /** `protected` serves, but must leave what is stored as it is. */
  phase: 'waiting' | 'saving' | 'protected' | 'released';
  dirty: boolean;
  snapshotFailed: boolean;
  health?: boolean;
  description?: { value: Description; json: string };
}

export class FileStore implements Store {
  /** The JSON of each key's state, including keys that this run does not lease. */
  private readonly entries = new Map<string, string>();
  private readonly holdings = new Set<Holding>();
  private readonly problems: Problems;
  private readonly loaded: Promise<void>;
  private readable = true;
  private writable = true;
  private closed = false;
  private lastWrite: Promise<void>;
  private nextWrite: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly path: string,
    private readonly log: Logger,
  ) {
    this.problems = new Problems(log);
    this.lastWrite = this.loaded = this.load();
  }

  lease(key: string, events: LeaseEvents): Lease {
    const holding: Holding = {
      key,
      events,
      problems: new Problems(this.log.child({ key })),
      phase: this.closed ? 'released' : 'waiting',
      dirty: false,
      snapshotFailed: false,
    };
    this.holdings.add(holding);
    void this.loaded.then(() => this.acquire(holding));
    const held = (): boolean => holding.phase === 'saving' || holding.phase === 'protected';
    return {
      mayWrite: held,
      certain: held,
      changed: () => {
        if (holding.phase !== 'saving') return;
        holding.dirty = true;
        if (this.writable) void this.flush();
      },
      setLinked: () => undefined,
      release: () => this.release(holding),
    };
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    await Promise.all([...this.holdings].map((holding) => this.release(holding)));
    await this.lastWrite;
  }

  private async load(): Promise<void> {
    try {
      const text = await readFile(this.path, 'utf8');
      // An empty file, as `touch` makes, has nothing to protect.
      if (text === '') return;
      const file = parseJson(text);
      if (!isObject(file)) throw new Error('it is damaged: not an object');
      checkVersion(file.version);
      if (!isObject(file.keys)) throw new Error('it is damaged: no "keys"');
      for (const [key, state] of Object.entries(file.keys)) this.entries.set(key, JSON.stringify(state));
    } catch (error) {
      if (isObject(error) && error.code === 'ENOENT') return;
      this.readable = false;
      this.problems.report(
        `Cannot use the state file ${this.path}: ${messageOf(error)}. It is left as it is, and nothing is saved.`,
      );
    }
  }

  private acquire(holding: Holding): void {
    if (holding.phase === 'released') return;
    holding.phase = this.readable ? 'saving' : 'protected';
    const entry = this.readable ? this.entries.get(holding.key) : undefined;
    let state: SavedState | undefined;
    try {
      if (entry !== undefined) state = decodeState(parseJson(entry));
    } catch (error) {
      holding.phase = 'protected';
      holding.problems.report(
        `Cannot use the state of ${holding.key} in ${this.path}: ${messageOf(error)}. It is left as it is.`,
      );
    }
    // Shows an unwritable file at start-up, and not only at the first change.
    if (holding.phase === 'saving') void this.flush();
    this.reportHealth(holding);
    if (this.holdings.has(holding)) holding.events.acquired(state);
  }

  private async release(holding: Holding): Promise<void> {
    const saving = holding.phase === 'saving';
    holding.phase = 'released';
    this.holdings.delete(holding);
    if (saving) this.takeSnapshot(holding);
    await (saving ? this.flush() : this.lastWrite);
  }

  /** One write runs and one waits; every further request joins the one that waits. */
  private flush(): Promise<void> {
    this.nextWrite ??= this.lastWrite.then(async () => {
      await nextTurn();
      this.nextWrite = undefined;
      await this.write();
    });
    return (this.lastWrite = this.nextWrite);
  }

  private async write(): Promise<void> {
    clearTimeout(this.retry);
    for (const holding of this.holdings) if (holding.dirty) this.takeSnapshot(holding);
    try {
      const lines = [...this.entries].map(([key, json]) => `${JSON.stringify(key)}:${json}`);
      await replaceFile(this.path, `{"version":${FORMAT_VERSION},"keys":{\n${lines.join(',\n')}\n}}\n`);
      this.writable = true;
      this.problems.solved(`The state file ${this.path} is written again`);
    } catch (error) {
      this.writable = false;
      this.problems.report(`Cannot write the state file ${this.path}: ${messageOf(error)}`);
      if (!this.closed) this.retry = setTimeout(() => void this.flush(), RETRY_MS).unref();
    }
    for (const holding of this.holdings) this.reportHealth(holding);
  }

  private takeSnapshot(holding: Holding): void {
    holding.dirty = false;
    try {
      const { rest, description } = encodeState(holding.events.snapshot());
      let json = rest;
      if (description !== undefined) {
        if (holding.description?.value !== description) {
          holding.description = { value: description, json: JSON.stringify(description) };
        }
        json = `${rest.slice(0, -1)},"description":${holding.description.json}}`;
      }
      this.entries.set(holding.key, json);
      holding.snapshotFailed = false;
      holding.problems.solved(`The state of ${holding.key} is saved again`);
    } catch (error) {
      holding.snapshotFailed = true;
      holding.problems.report(`Cannot save the state of ${holding.key}: ${messageOf(error)}`);
    }
  }

  private reportHealth(holding: Holding): void {
    if (holding.phase === 'waiting' || holding.phase === 'released') return;
    const ok = holding.phase === 'saving' && this.writable && !holding.snapshotFailed;
    if (ok === holding.health) return;
    holding.health = ok;
    holding.events.health(ok);
  }
}
