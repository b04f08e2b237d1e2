// Free-standing busy records that link to each other, under one lease so that they stay together.
import { type BusyHost, FreeBusyRecord, procOf } from '../../records/busy/free.js';
import { LINK_FIELDS, type PvLink, parseLink } from '../../records/busy/link.js';
import type { SavedState } from '../../store/state.js';
import type { Lease } from '../../store/store.js';
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import { splitField } from '../../catalogue/site-names.js';
import type { Leaseholder, LeaseContext, WaitingPut } from '../leaseholder.js';

// After every node, as in `check`.
const RANK = Number.MAX_SAFE_INTEGER;
// After a takeover, a linked node's lease may come a little later than the group's.
const LINK_WAIT_MS = 1000;

function linksOf({ fields }: PvDefinition): PvLink[] {
  return LINK_FIELDS.map((field) => parseLink(String(fields[field] ?? ''))).filter(
    (link) => link.kind === 'pv',
  );
}

/** By lease key: the first name of each group. */
export function groupBusyRecords(pvs: readonly PvDefinition[]): Map<string, PvDefinition[]> {
  const named = new Map(pvs.flatMap((pv) => namesOf(pv).map(({ name }) => [name, pv] as const)));
  const groups = new Map(pvs.map((pv) => [pv, [pv]]));
  for (const pv of pvs) {
    for (const { name } of linksOf(pv)) {
      const other = named.get(name) ?? named.get(splitField(name)[0]);
      const [own, theirs] = [groups.get(pv), other && groups.get(other)];
      if (!own || !theirs || own === theirs) continue;
      for (const member of theirs) {
        own.push(member);
        groups.set(member, own);
      }
    }
  }
  return new Map(
    [...new Set(groups.values())].map((group) => [
      `busy ${group.map(({ key }) => key).sort()[0] ?? ''}`,
      group,
    ]),
  );
}

export class BusyGroup implements Leaseholder {
  serving = false;
  storeOk = true;
  private members = new Map<PvDefinition, FreeBusyRecord>();
  private readonly lease: Lease;
  private linked = false;
  /** Until then, a HIGH time that has run out waits for its links. */
  private linksDue = -Infinity;

  constructor(
    private readonly context: LeaseContext,
    key: string,
  ) {
    this.lease = context.store.lease(key, {
      acquired: (state) => this.acquired(state),
      lost: (reason) => this.stopServing(reason),
      health: (ok) => (this.storeOk = ok),
      snapshot: () => this.snapshot(),
    });
  }

  /** Gives up its records, still running, for `take` to hand out again after a reload. */
  surrender(): FreeBusyRecord[] {
    const records = [...this.members.values()];
    this.members = new Map();
    return records;
  }

  /** Uses, and takes out of `spare`, the records that it finds there. */
  take(definitions: readonly PvDefinition[], spare: Map<string, FreeBusyRecord>): void {
    const host = this.host();
    for (const definition of definitions) {
      const record = spare.get(definition.key) ?? new FreeBusyRecord(definition, host);
      spare.delete(definition.key);
      record.host = host;
      record.onFieldSet = () => host.changed();
      record.configure(definition);
      this.members.set(definition, record);
    }
    if (this.serving) this.publish(undefined);
    // A record that was served under another key goes on being served until this lease is decided.
    else this.list();
  }

  /** Links reach only this bridge's PVs, so the lease should go to the bridge that serves them. */
  checkLinks(): void {
    const own = new Set([...this.members.keys()].flatMap((pv) => namesOf(pv).map(({ name }) => name)));
    const reachable = (link: PvLink): boolean =>
      own.has(splitField(link.name)[0]) ||
      this.context.directory.has(link.name) ||
      this.context.directory.has(procOf(link));
    this.linked = [...this.members.keys()].flatMap(linksOf).every(reachable);
    this.lease.setLinked(this.linked);
  }

  waiting(): WaitingPut[] {
    return [...this.members.values()].flatMap(({ name, held }) =>
      [...held].map(({ put: { client }, since }) => {
        return {
          pv: name,
          user: client.user,
          host: client.host,
          value: 1,
          age: (performance.now() - since) / 1000,
        };
      }),
    );
  }

  async release(): Promise<void> {
    const released = this.lease.release();
    this.stopServing('the bridge stopped serving the record');
    await released;
  }

  private host(): BusyHost {
    const { context } = this;
    return {
      open: (name) => context.directory.open(name),
      mayWrite: (pv, client) => pv.writable && context.access.rights(pv, client).write,
      mayRead: (pv, client) => context.access.rights(pv, client).read,
      serving: () =>
        this.serving && this.lease.mayWrite() && (this.linked || performance.now() > this.linksDue),
      changed: () => {
        if (this.serving) this.lease.changed();
        context.putEnded();
      },
    };
  }

  private acquired(state: SavedState | undefined): void {
    const timed = Object.values(state?.busyRecords ?? {}).some(({ deadline }) => deadline !== undefined);
    this.linksDue = timed ? performance.now() + LINK_WAIT_MS : -Infinity;
    this.serving = true;
    this.publish(state);
  }

  private publish(state: SavedState | undefined): void {
    for (const [{ key }, record] of this.members) {
      if (record.started) continue;
      if (state) record.restoreFields(state.fields[key]);
      record.start(state?.busyRecords[key]);
    }
    this.list();
    this.lease.changed();
  }

  private list(): void {
    const listings = [...this.members]
      .filter(([, record]) => record.started)
      .flatMap(([definition, record]) => namesOf(definition).map((name) => ({ ...name, record })));
    this.context.serve(this, RANK, listings);
  }

  private stopServing(reason: string): void {
    this.serving = false;
    this.context.serve(this, RANK, []);
    for (const record of this.members.values()) record.stop(reason);
  }

  private snapshot(): SavedState {
    const state: SavedState = { fields: {}, modules: {}, busyRecords: {} };
    for (const { name, clientFields, state: own } of this.members.values()) {
      if (clientFields) state.fields[name] = clientFields;
      if (own) state.busyRecords[name] = own;
    }
    return state;
  }
}
