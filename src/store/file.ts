// The store of a bridge that serves alone: one JSON file for all keys.
import { open, readFile, realpath, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { checkVersion, decodeState, encodeState, isObject, parseJson, type Description } from './format.js';
import { messageOf, Problems } from './faults.js';
import { FORMAT_VERSION, type SavedState } from './state.js';
import type { Lease, LeaseEvents, Store } from './store.js';

const RETRY_MS = 1000;

interface FileLease {
  readonly key: string;
  readonly events: LeaseEvents;
  readonly problems: Problems;
  /** In `protected` the bridge serves, but saves nothing, because the stored state could not be read. */
  phase: 'waiting' | 'saving' | 'protected' | 'released';
  dirty: boolean;
  snapshotFailed: boolean;
  health?: boolean;
  description?: { value: Description; json: string };
}

export class FileStore implements Store {
  /** The JSON of each key's state, including keys that this run does not lease. */
  private readonly entries = new Map<string, string>();
  private readonly leases = new Set<FileLease>();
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
    const lease: FileLease = {
      key,
      events,
      problems: new Problems(this.log.child({ key })),
      phase: this.closed ? 'released' : 'waiting',
      dirty: false,
      snapshotFailed: false,
    };
    this.leases.add(lease);
    void this.loaded.then(() => this.acquire(lease));
    const held = (): boolean => lease.phase === 'saving' || lease.phase === 'protected';
    return {
      mayWrite: held,
      certain: held,
      changed: () => {
        if (lease.phase !== 'saving') return;
        lease.dirty = true;
        if (this.writable) void this.flush();
      },
      setLinked: () => undefined,
      release: () => this.release(lease),
    };
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    await Promise.all([...this.leases].map((lease) => this.release(lease)));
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

  private acquire(lease: FileLease): void {
    if (lease.phase === 'released') return;
    lease.phase = this.readable ? 'saving' : 'protected';
    const entry = this.readable ? this.entries.get(lease.key) : undefined;
    let state: SavedState | undefined;
    try {
      if (entry !== undefined) state = decodeState(parseJson(entry));
    } catch (error) {
      lease.phase = 'protected';
      lease.problems.report(
        `Cannot use the state of ${lease.key} in ${this.path}: ${messageOf(error)}. It is left as it is.`,
      );
    }
    // Shows an unwritable file at start-up, and not only at the first change.
    if (lease.phase === 'saving') void this.flush();
    this.reportHealth(lease);
    if (this.leases.has(lease)) lease.events.acquired(state);
  }

  private async release(lease: FileLease): Promise<void> {
    const saving = lease.phase === 'saving';
    lease.phase = 'released';
    this.leases.delete(lease);
    if (saving) this.takeSnapshot(lease);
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
    for (const lease of this.leases) if (lease.dirty) this.takeSnapshot(lease);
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
    for (const lease of this.leases) {
      this.reportHealth(lease);
      if (lease.phase === 'saving' && lease.health) lease.events.saved?.();
    }
  }

  private takeSnapshot(lease: FileLease): void {
    lease.dirty = false;
    try {
      const { rest, description } = encodeState(lease.events.snapshot(lease.phase === 'released'));
      let json = rest;
      if (description !== undefined) {
        if (lease.description?.value !== description) {
          lease.description = { value: description, json: JSON.stringify(description) };
        }
        json = `${rest.slice(0, -1)},"description":${lease.description.json}}`;
      }
      this.entries.set(lease.key, json);
      lease.snapshotFailed = false;
      lease.problems.solved(`The state of ${lease.key} is saved again`);
    } catch (error) {
      lease.snapshotFailed = true;
      lease.problems.report(`Cannot save the state of ${lease.key}: ${messageOf(error)}`);
    }
  }

  private reportHealth(lease: FileLease): void {
    if (lease.phase === 'waiting' || lease.phase === 'released') return;
    const ok = lease.phase === 'saving' && this.writable && !lease.snapshotFailed;
    if (ok === lease.health) return;
    lease.health = ok;
    lease.events.health(ok);
  }
}

/** Whenever the process or the machine dies, the file holds either all of `text` or what it held before. */
async function replaceFile(path: string, text: string): Promise<void> {
  // Renaming onto a symbolic link would replace the link.
  const target = await realpath(path).catch(() => path);
  // A fixed name, so that crashes leave one stray file at most.
  const temporary = `${target}.tmp`;
  const file = await open(temporary, 'w');
  try {
    try {
      await file.writeFile(text);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  // Not every platform can sync a directory, and the file is whole either way.
  await syncDirectory(dirname(target)).catch(() => undefined);
}

async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, 'r');
  await directory.sync().finally(() => directory.close());
}
