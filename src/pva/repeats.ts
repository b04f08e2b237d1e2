// pvxs sends an unanswered put or call again when it reconnects. This tells such a repeat from a new write.
// The protocol has no ID for a write, so the signs are those of pvxs: it confirms a reply with
// DESTROY_REQUEST, and it keeps its channel ID and its UDP search port across a reconnect.
import { digestOf, type JournalEntry, JournalledWrite, type WriteSubject } from '../pv/journal.js';
import type { PendingPut, Value } from '../pv/pv.js';
import type { ClientPut } from '../pv/server/client-put.js';
import type { Data } from '../pv/structure.js';
import type { Channel } from './channels.js';
import type { Search } from './search.js';

/** A put or a call. */
export interface WriteRequest {
  readonly channel: Channel;
  readonly ioid: number;
  readonly command: number;
  readonly value: Value;
  readonly put: ClientPut;
  /** Makes the write, with a put and a `returned` that may stand in for the client's own. */
  send(put: PendingPut, returned: (result: Data) => void): void;
  /** Takes a call's result. */
  returned(result: Data): void;
}

/** For this long, a write that only may be a repeat is held back. */
const DOUBT_MS = 30 * 60 * 1000;
/** pvxs sends an echo every 15 s. */
const SILENCE_MS = 20_000;
/** pvxs confirms at once. pvagw confirms late if the client behind it never read the reply. */
const CONFIRMATION_MS = 2000;
/** A script uses a new channel at once. pvagw's stays idle until the client behind it searches again. */
const PROMPT_MS = 100;
/** pvxs repeats a write as soon as its channel is back. Through pvagw that can take much longer. */
const REPEAT_MS = 2000;
const MOST_UNCONFIRMED = 1000;

/** One connection's writes, from their arrival until the client confirms their replies. */
export class UnconfirmedWrites {
  /** Tells this client's process from others on its host. Undefined for a client of a name server. */
  searchPort: number | undefined;
  private readonly byIoid = new Map<number, JournalEntry>();
  private heardAt = performance.now();

  get responsive(): boolean {
    return performance.now() - this.heardAt < SILENCE_MS;
  }

  heard(): void {
    this.heardAt = performance.now();
  }

  /** Sends a write, unless it repeats an earlier one. */
  write(request: WriteRequest, subject: WriteSubject): void {
    const { channel, command, value, put } = request;
    const { user, host } = put.client;
    const key = digestOf([user, host, channel.name, `${command} ${put.notify}`, digestOf(value)]);
    const entries = subject.journal.withKey(key);
    const earlier = this.earlierWrite(entries, channel);
    // A stop is never held back on a doubt.
    if (earlier && (subject.kind !== 'stop' || earlier.likeness === 'a repeat'))
      return this.repeat(request, earlier);
    // A script that was interrupted and run again several times must not cost a refusal for each.
    for (const { sender } of entries) if (sender.state === 'cancelled') sender.othersPass = true;
    const write = new JournalledWrite(subject, put.notify, { values: [digestOf(value)] });
    this.add(request, key, write);
    if (subject.kind !== 'stop') subject.journal.noted();
    request.send(write.track(put), (result) => request.returned((write.returned = result)));
  }

  /** The reply has been sent. */
  answered(ioid: number): void {
    const entry = this.byIoid.get(ioid);
    if (!entry) return;
    entry.sender.state = 'answered';
    entry.sender.since = Date.now();
    entry.write.subject.journal.changed();
  }

  /** DESTROY_REQUEST. */
  destroyed(ioid: number): void {
    const entry = this.byIoid.get(ioid);
    if (!entry) return;
    const { sender, write } = entry;
    const confirmed = sender.state === 'answered' && Date.now() - sender.since < CONFIRMATION_MS;
    if (confirmed) return this.forget(ioid);
    // This is how a client gives up, but also how pvagw lets go of a client that will repeat the write.
    this.byIoid.delete(ioid);
    sender.state = 'cancelled';
    sender.since = Date.now();
    write.subject.journal.changed();
  }

  forget(ioid: number): void {
    const entry = this.byIoid.get(ioid);
    this.byIoid.delete(ioid);
    entry?.write.subject.journal.delete(entry);
  }

  /** The client has closed the connection. A short-lived one may do so before it has sent its confirmation. */
  hungUp(): void {
    for (const { sender } of this.byIoid.values()) if (sender.state === 'answered') sender.othersPass = true;
  }

  lost(): void {
    this.heardAt = -Infinity;
    for (const entry of this.byIoid.values()) {
      entry.connection = undefined;
      if (entry.sender.state === 'waiting') entry.sender.since = Date.now();
    }
    this.byIoid.clear();
  }

  private add({ channel: { cid }, ioid }: WriteRequest, key: string, write: JournalledWrite): void {
    const { searchPort, byIoid } = this;
    const sender = { cid, searchPort, state: 'waiting' as const, since: Date.now(), othersPass: false };
    const entry = { key, write, sender, connection: this };
    byIoid.set(ioid, entry);
    write.subject.journal.add(entry);
    const [oldest] = byIoid.keys();
    if (oldest !== undefined && byIoid.size > MOST_UNCONFIRMED) this.forget(oldest);
  }

  private earlierWrite(entries: readonly JournalEntry[], channel: Channel): Match | undefined {
    const likenesses = entries.map((entry) => this.likeness(entry, channel));
    for (const likeness of LIKENESSES) {
      const entry = entries[likenesses.indexOf(likeness)];
      if (entry) return { entry, likeness };
    }
    return undefined;
  }

  /** Undefined if the same write on this connection's `channel` cannot be a repeat of `entry`. */
  private likeness({ sender, connection, write }: JournalEntry, channel: Channel): Likeness | undefined {
    const { cid, idleAtFirst = 0 } = channel;
    const portsKnown = this.searchPort !== undefined && sender.searchPort !== undefined;
    const samePort = portsKnown && this.searchPort === sender.searchPort;
    const open = sender.state === 'waiting' && (connection !== undefined || write.stage !== 'ended');
    const recent = open || Date.now() - sender.since < DOUBT_MS;
    const orphaned = recent && !sender.othersPass && !connection?.responsive;
    if (sender.state === 'cancelled') {
      if (recent && (samePort || connection === this)) return 'perhaps a repeat';
      // On SIGINT, pvagw cancels its writes and exits, just as a script does.
      return orphaned && idleAtFirst > PROMPT_MS ? 'perhaps a new gateway' : undefined;
    }
    if (connection === this) return undefined;
    // The client may have given the write up while it was away, and now mean a new one.
    const late = performance.now() - channel.createdAt > REPEAT_MS;
    if (samePort && sender.cid === cid && recent && !late && sender.state !== 'unsure') return 'a repeat';
    if (samePort || (!portsKnown && sender.cid === cid)) return 'perhaps a repeat';
    return orphaned ? 'perhaps a new gateway' : undefined;
  }

  private repeat(request: WriteRequest, { entry, likeness }: Match): void {
    const { put, channel } = request;
    const { write } = entry;
    const { journal, kind, module } = write.subject;
    this.add(request, entry.key, write);
    // The first process may yet come back with its own repeat.
    if (likeness === 'perhaps a new gateway') entry.sender.othersPass = true;
    else journal.delete(entry);
    put.repeat = true;
    const certain = likeness === 'a repeat';
    const { user, host } = put.client;
    channel.circuit.context.log.warn({ pv: channel.name, user, host, certain }, 'Repeated write not sent');
    const refuse = (reason: string): void =>
      put.fail(
        `${reason}. This ${certain ? 'is' : 'may be'} a repeat of a write whose reply was lost, ` +
          'so it was not sent again. If you mean it, write once more.',
      );
    // If it is new after all, only a target is as well served by the earlier write.
    if (!certain && kind !== 'target') return refuse('Refused');
    // The target can stand while the value has left it, as when another module has taken control.
    if (!certain && write.stage === 'ended' && module?.hasLeftTarget())
      return refuse('the module is no longer at its target');
    write.join(put, (failure) => {
      if (failure !== undefined) return refuse(failure);
      if (write.returned !== undefined) request.returned(write.returned);
      put.reply();
    });
  }
}

/** Most likely first. A restarted pvagw has a new port and new channel IDs, but its clients still repeat. */
const LIKENESSES = ['a repeat', 'perhaps a repeat', 'perhaps a new gateway'] as const;
type Likeness = (typeof LIKENESSES)[number];

interface Match {
  readonly entry: JournalEntry;
  readonly likeness: Likeness;
}

const SEARCH_MS = 5000;
const MOST_SEARCHES = 256;

/** The latest UDP searches that were answered, from which a new connection learns its client's search port. */
export class RecentSearches {
  private searches: { readonly address: string; readonly search: Search; readonly at: number }[] = [];

  add(address: string, search: Search): void {
    if (this.searches.push({ address, search, at: performance.now() }) > MOST_SEARCHES) this.searches.shift();
  }

  /** Undefined unless exactly one process has just searched for this channel. */
  claimPort(address: string, cid: number, name: string): number | undefined {
    const oldest = performance.now() - SEARCH_MS;
    this.searches = this.searches.filter(({ at }) => at > oldest);
    const found = this.searches.filter(
      (one) => one.address === address && one.search.channels.some((c) => c.id === cid && c.name === name),
    );
    const [port, other] = new Set(found.map(({ search }) => search.port));
    if (other !== undefined) return undefined;
    this.searches = this.searches.filter((one) => one.address !== address || one.search.port !== port);
    return port;
  }
}
