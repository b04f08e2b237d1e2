// Free-standing busy records that link to each other are served together, as a group. Each record has a
// lease of its own, and a bridge starts a group only once it holds them all. So two bridges never serve
// the same record, even if their mappings group the records differently.
import { namesOf } from '../catalogue/catalogue.js';
import type { PvDefinition } from '../catalogue/definition.js';
import { DEFAULT_GROUP } from '../catalogue/rights/groups.js';
import { splitField } from '../catalogue/site-names.js';
import type { Mapping } from '../config/schema.js';
import { rightsTo } from '../pv/access/policy.js';
import { type BusyHost, FreeBusyRecord } from '../records/busy/free.js';
import { LINK_FIELDS, type PvLink, parseLink, procOf } from '../records/busy/link.js';
import type { SavedState } from '../store/state.js';
import type { Lease, Store } from '../store/store.js';
import type { Leaseholder, LeaseContext, WaitingPut } from './leaseholder.js';

// If a node's PV has the same name, the node wins, as it does in `check`.
const RANK = Number.MAX_SAFE_INTEGER;
// After a takeover, a linked node's lease may come a little later than the group's.
const LINK_WAIT_MS = 1000;

function linksOf({ fields }: PvDefinition): PvLink[] {
  return LINK_FIELDS.map((field) => parseLink(String(fields[field] ?? ''))).filter(
    (link) => link.kind === 'pv',
  );
}

/** Each group is in the order of its records' names. */
export function groupBusyRecords(pvs: readonly PvDefinition[]): PvDefinition[][] {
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
  return [...new Set(groups.values())].map((group) => group.sort((a, b) => (a.key < b.key ? -1 : 1)));
}

function accessGroupsOf({ access, busyRecords }: Mapping): string[] {
  const ofBusyRecords = Object.values(busyRecords).flatMap(({ ASG }) => ASG ?? []);
  return [...new Set([DEFAULT_GROUP, ...Object.values(access?.groups ?? {}), ...ofBusyRecords])];
}

export class BusyGroup implements Leaseholder {
  readonly host: BusyHost;
  /** In the order of their names. */
  readonly members: readonly Member[];
  private linked = false;
  /** Until this time, a HIGH time that has run out waits for the PVs that it links to. */
  private linksDue = -Infinity;

  /** `spare` has the members from before a reload. The group takes out those that it needs. */
  constructor(
    private readonly context: LeaseContext,
    definitions: readonly PvDefinition[],
    spare: Map<string, Member>,
  ) {
    const linksReady = (): boolean => this.linked || performance.now() > this.linksDue;
    this.host = {
      accessGroups: accessGroupsOf(context.mapping),
      open: (name) => context.directory.open(name),
      mayWrite: (pv, client) => rightsTo(context.access, pv, client).write,
      mayRead: (pv, client) => context.access.rights(pv, client).read,
      serving: () => linksReady() && this.running.every(({ lease }) => lease.mayWrite()),
      certain: () => this.running.every(({ lease }) => lease.certain()),
      changed: () => {
        for (const { lease } of this.running) lease.changed();
        context.putEnded();
      },
      timerDropped: (pv, cause) => context.log.warn({ pv, cause }, "A busy record's timer follows no link"),
      // A link changes who may write to the record.
      linkSet: () => this.list(),
    };
    this.members = definitions.map((definition) => {
      const member = spare.get(definition.key) ?? new Member(definition, this, context.store);
      spare.delete(definition.key);
      member.join(this, definition);
      member.record.owner = { fieldSet: () => this.host.changed() };
      return member;
    });
  }

  get serving(): boolean {
    return this.members.every(({ record }) => record.started);
  }

  get storeOk(): boolean {
    return this.members.every(({ storeOk }) => storeOk);
  }

  get storeTrouble(): string | undefined {
    return this.members.find(({ storeOk }) => !storeOk)?.lease.trouble;
  }

  /** Whether every lease is ours or free. Unless it is, the bridge takes none of them. */
  get attainable(): boolean {
    return this.members.every(({ held, lease }) => held !== undefined || lease.available);
  }

  /** After a reload, the records that were served go on while the leases of new ones are decided. */
  private get running(): Member[] {
    return this.members.filter(({ record }) => record.started);
  }

  /** Starts the records, if every lease is held, and serves those that run. */
  publish(): void {
    if (this.members.every(({ held }) => held)) {
      for (const member of this.members) if (!member.record.started) this.start(member);
      for (const { lease } of this.members) lease.changed();
    }
    this.list();
  }

  /** If two bridges each hold part of the group, the one whose record comes first by name gets it all. */
  contested(member: Member): void {
    if (this.members.slice(this.members.indexOf(member)).some(({ held }) => held))
      this.giveUp(`another bridge serves ${member.definition.key}, to which it is linked`);
  }

  /** The leases go first, so that their last snapshots show the records while they still run. */
  giveUp(reason: string): void {
    for (const { lease } of this.members) lease.giveUp?.(reason);
    this.stopServing(reason);
  }

  /** Links reach only this bridge's PVs, so the leases should go to the bridge that serves them. */
  checkLinks(): void {
    const definitions = this.members.map(({ definition }) => definition);
    const own = new Set(definitions.flatMap((pv) => namesOf(pv).map(({ name }) => name)));
    const reachable = (link: PvLink): boolean =>
      own.has(splitField(link.name)[0]) ||
      this.context.directory.has(link.name) ||
      this.context.directory.has(procOf(link));
    this.linked = definitions.flatMap(linksOf).every(reachable);
    for (const { lease } of this.members) lease.setLinked(this.linked);
  }

  waiting(): WaitingPut[] {
    return this.members.flatMap(({ record: { name, held } }) =>
      [...held].map(({ put: { client }, since }) => {
        const age = (performance.now() - since) / 1000;
        return { pv: name, user: client.user, host: client.host, value: 1, age };
      }),
    );
  }

  async release(): Promise<void> {
    const released = this.members.map(({ lease }) => lease.release());
    this.stopServing('the bridge stopped serving the record');
    await Promise.all(released);
  }

  /** Release 0.1.0 looks for a whole group under its first name, so the later names are saved here too. */
  snapshot(member: Member, last: boolean): SavedState {
    const state: SavedState = { fields: {}, modules: {}, busyRecords: {}, leasePerRecord: true };
    if (!member.record.started) return member.held?.state ?? state;
    if (!last || member.record.outdated) state.provisional = true;
    for (const { record } of this.members.slice(this.members.indexOf(member))) {
      const { name, started, clientFields, state: own } = record;
      if (started && clientFields) state.fields[name] = clientFields;
      if (started && own) state.busyRecords[name] = own;
    }
    return state;
  }

  private start({ definition: { key }, record, held }: Member): void {
    // State from release 0.1.0 wins if there is any, since a later holder would have replaced it.
    const older = this.members
      .map((member) => member.held?.state)
      .find((state) => state && !state.leasePerRecord && (key in state.busyRecords || key in state.fields));
    const state = older ?? held?.state;
    if (state) record.restoreFields(state.fields[key]);
    const saved = state?.busyRecords[key];
    if (saved?.deadline !== undefined) this.linksDue = performance.now() + LINK_WAIT_MS;
    record.start(saved, state?.provisional);
  }

  private list(): void {
    const listings = this.running.flatMap(({ definition, record }) =>
      namesOf(definition).map((name) => ({ ...name, record })),
    );
    this.context.serve(this, RANK, listings);
  }

  private stopServing(reason: string): void {
    this.context.serve(this, RANK, []);
    for (const { record } of this.members) record.stop(reason);
  }
}

/** One record with its lease. Both outlast a reload, which makes the groups anew. */
export class Member {
  readonly record: FreeBusyRecord;
  readonly lease: Lease;
  /** Present while the lease is held: what was saved under it. */
  held: { readonly state: SavedState | undefined } | undefined;
  storeOk = true;

  constructor(
    public definition: PvDefinition,
    private group: BusyGroup,
    store: Store,
  ) {
    this.record = new FreeBusyRecord(definition, group.host);
    this.lease = store.lease(`busy ${definition.key}`, {
      acquired: (state) => {
        this.held = { state };
        this.group.publish();
      },
      lost: (reason) => {
        this.held = undefined;
        this.group.giveUp(reason);
      },
      health: (ok) => (this.storeOk = ok),
      snapshot: (last = false) => this.group.snapshot(this, last),
      wanted: () => this.group.attainable,
      contested: () => this.group.contested(this),
    });
  }

  join(group: BusyGroup, definition: PvDefinition): void {
    this.group = group;
    this.definition = definition;
    this.record.host = group.host;
    this.record.configure(definition);
  }

  async release(): Promise<void> {
    const released = this.lease.release();
    this.record.stop('the record was taken out of the mapping');
    await released;
  }
}
