// Checks a history against the promises of docs/writes.md, by what reached the node and what it did.
import type { Put } from './clients.js';
import type { History } from './history.js';
import { type Line, MEMBERS } from './node.js';

export type Promise = 'In order' | 'Stop means stop' | 'Once' | 'Not late' | 'Only what was asked' | 'Other';

/** The limits that docs/writes.md names. A breach with such a cause is counted apart, and is still a breach. */
export type KnownLimit =
  | 'the bridge died before it had saved the write'
  | 'the node finished a write after its link was lost'
  | 'a repeated stop could not be told from a new one';

export interface Breach {
  readonly promise: Promise;
  readonly what: string;
  readonly limit?: KnownLimit;
}

export function judge(history: History): Breach[] {
  const trial = new Trial(history);
  trial.inOrder();
  trial.stopMeansStop();
  trial.once();
  trial.notLate();
  trial.onlyWhatWasAsked();
  if (history.stuck) trial.breach('Other', 'a callback never ended');
  for (const error of history.errors) trial.breach('Other', `the bridge logged ${error}`);
  return trial.breaches;
}

const STARTERS = { a: 'target', b: 'go' };
const text = ({ module, name, value }: Put) => `${module}:${name} ${value}`;
const arrival = ({ arrivals }: Put) => arrivals[0];

class Trial {
  readonly breaches: Breach[] = [];
  /** Those that reached a bridge, in that order. */
  private readonly writes: Put[];
  private readonly stops: Put[];
  private readonly puts: Put[];
  /** Whose each line is. A `go` belongs to the target before it, and a stop to nobody. */
  private readonly owners = new Map<Line, Put>();

  constructor(private readonly history: History) {
    this.puts = history.puts.filter(arrival).sort((a, b) => arrival(a) - arrival(b));
    this.writes = this.puts.filter(({ name }) => name !== 'stop');
    this.stops = this.puts.filter(({ name }) => name === 'stop');
    const pidValues = new Set();
    for (const line of history.lines) {
      const candidates = this.writes.filter(
        ({ module, name }) => module === line.module && name === line.name,
      );
      const before = history.lines.findLast((one) => one.left < line.left && one.module === line.module);
      let owner = candidates.find(({ value }) => value === line.data);
      if (line.name === 'go' && before?.name === 'target') owner = this.owners.get(before);
      if (line.name === 'pid') {
        // A struct also carries the values of earlier puts. Its own is the one that no line has had yet.
        const given = candidates.filter(({ member, value }) => line.data[member!] === value);
        owner = given.findLast(({ value }) => !pidValues.has(value)) ?? given.at(-1);
        pidValues.add(owner?.value);
      }
      if (owner) this.owners.set(line, owner);
    }
  }

  breach(promise: Promise, what: string, limit?: KnownLimit) {
    this.breaches.push({ promise, what, limit });
  }

  inOrder() {
    const newest = new Map<unknown, Put>();
    for (const put of this.owners.values()) {
      const before = newest.get(put.client);
      if (before && arrival(before) > arrival(put))
        this.breach('In order', `${text(put)} left after ${text(before)}`, this.unsaved(put));
      else newest.set(put.client, put);
    }
    for (const put of this.writes) {
      if (!this.succeeded(put) || this.linesOf(put).length > 0) continue;
      const next = this.puts[this.puts.indexOf(put) + 1];
      const samePv = next?.module === put.module && next.name === put.name && next.member === put.member;
      const gaveWay = samePv && !put.callback && !next.callback;
      const withdrawn =
        put.name === 'target' &&
        this.stops.some((stop) => stop.module === put.module && stop.arrivals.at(-1) > arrival(put));
      // A repeat that the bridge takes for a new put can give way, or be given way to.
      const repeats = this.writes.filter(
        (one) => one.arrivals.length > 1 && one.module === put.module && one.name === put.name,
      );
      const limit = repeats.map((one) => this.unsaved(one)).find(Boolean);
      if (!gaveWay && !withdrawn)
        this.breach('In order', `${text(put)} succeeded, and was never sent`, limit);
    }
  }

  stopMeansStop() {
    const { lines, stopped } = this.history;
    for (const [line, put] of this.owners) {
      const stops = this.stopsAfter(put);
      if (line.name !== 'ramp' && line.name !== 'pid' && stops.some((stop) => arrival(stop) < line.left))
        this.breach('Stop means stop', `${line.name} of ${text(put)} left after a stop`, this.unsaved(put));
      if (line.effect === undefined || !stops.some((stop) => this.succeeded(stop))) continue;
      if (this.stopLines(put.module).some(({ effect }) => effect > line.effect)) continue;
      this.breach(
        'Stop means stop',
        `${text(put)} took effect after a stop that succeeded`,
        this.limitFor(line),
      );
    }
    for (const { module, at } of stopped) {
      const start = lines.findLast(
        (line) => line.module === module && line.name === STARTERS[module] && line.effect && line.left < at,
      );
      const answered = (stop: Line) =>
        !stop.refused && stop.answered < at && stop.received > (start?.effect ?? 0);
      if (!this.stopLines(module).some(answered))
        this.breach(
          'Stop means stop',
          `${module} was called Stopped with no stop answered`,
          start && (this.limitFor(start) ?? this.unsavedSince(start.left)),
        );
    }
  }

  once() {
    for (const put of this.writes) {
      const names = this.linesOf(put).map(({ name }) => name);
      if (new Set(names).size < names.length) this.breach('Once', `${text(put)} was sent twice`);
    }
    for (const module of 'ab') {
      const stops = this.stops.filter((stop) => stop.module === module);
      const lines = this.stopLines(module);
      const allowed = stops.reduce((sum, stop) => sum + this.mostSendings(stop), 0);
      const limit = stops.some((stop) => this.isDoubtfulRepeat(stop))
        ? 'a repeated stop could not be told from a new one'
        : undefined;
      if (lines.length > allowed)
        this.breach('Once', `${module} got ${lines.length} stops for ${stops.length}`, limit);
      // A stop that is sent again must not end a move that was asked for after it.
      for (const line of lines) {
        const starts = [...this.owners].filter(([one]) => one.module === module && one.name === 'target');
        const [start, put] = starts.findLast(([one]) => one.left < line.left && !one.refused) ?? [];
        if (!start?.effect || stops.some((stop) => arrival(stop) > arrival(put) && arrival(stop) < line.left))
          continue;
        const firstTime = (stop: Put) =>
          stop.arrivals.some((again) => again > arrival(put) && again < line.left) &&
          !lines.some((one) => one.left > arrival(stop) && one.left < start.left && one.received);
        if (!stops.some(firstTime))
          this.breach('Once', `an old stop was sent again after ${text(put)}`, limit ?? this.unsaved(put));
      }
    }
  }

  notLate() {
    for (const [line, put] of this.owners) {
      if (!(line.link.up < arrival(put)))
        this.breach('Not late', `${text(put)} waited for a link to the node`, this.unsaved(put));
      const target = this.linesOf(put).findLast((one) => one.left < line.left);
      if (line.name === 'go' && (target.refused || !(target.answered < line.left)))
        this.breach('Not late', `go followed ${text(put)}, which the node had not accepted`);
    }
  }

  onlyWhatWasAsked() {
    const { lines, pids } = this.history;
    for (const line of lines) {
      const put = this.owners.get(line);
      const asked =
        line.name === 'stop'
          ? this.stops.some((stop) => stop.module === line.module && arrival(stop) < line.left)
          : put;
      if (!asked)
        this.breach(
          'Only what was asked',
          `nobody asked for ${line.module}:${line.name} ${JSON.stringify(line.data)}`,
        );
      if (!put?.member) continue;
      // SECoP cannot make a read and a write one step, so each other member must have had its value at
      // some time since the put came, and since the write before it.
      const previous = lines.findLast(
        (one) => one.name === 'pid' && one.link === line.link && one.left < line.left,
      );
      const since = Math.max(arrival(put), previous?.answered ?? 0);
      const held = pids.filter(({ at }, index) => at < line.left && !(pids[index + 1]?.at < since));
      for (const member of MEMBERS) {
        if (member !== put.member && !held.some(({ value }) => value[member] === line.data[member]))
          this.breach('Only what was asked', `${text(put)} set ${member} back to ${line.data[member]}`);
      }
    }
  }

  private linesOf(put: Put): Line[] {
    return this.history.lines.filter((line) => this.owners.get(line) === put);
  }

  private stopLines(module: string): Line[] {
    return this.history.lines.filter((line) => line.module === module && line.name === 'stop');
  }

  private stopsAfter(put: Put): Put[] {
    return this.stops.filter((stop) => stop.module === put.module && arrival(stop) > arrival(put));
  }

  /** No news is good news for a plain Channel Access put, unless the news may have been lost. */
  private succeeded(put: Put): boolean {
    if (put.ending) return put.ending === 'success';
    const troubles = [...put.client.breaks, ...this.history.deaths.map(({ at }) => at)];
    return !put.callback && troubles.every((at) => at < arrival(put));
  }

  /** Twice if it overtook a write, and as often again for each link that was lost with a stop unanswered. */
  private mostSendings(stop: Put): number {
    const at = arrival(stop);
    const open = (line: Line) => !(line.answered < at) && !(line.link.down < at);
    const overtook = this.writes.some((put) => {
      const lines = this.linesOf(put);
      const mayHaveWaited = lines.length === 0 && put.name !== 'target' && put.name !== '_step';
      return put.module === stop.module && arrival(put) < at && (lines.some(open) || mayHaveWaited);
    });
    const unanswered = this.stopLines(stop.module).filter(
      (line) => line.left > at && line.answered === undefined,
    );
    return (overtook ? 2 : 1) + unanswered.length;
  }

  private limitFor(line: Line): KnownLimit | undefined {
    if (line.answered === undefined && line.effect > line.link.down)
      return 'the node finished a write after its link was lost';
    return this.owners.has(line) ? this.unsaved(this.owners.get(line)!) : undefined;
  }

  /** A repeat is certain only if the same bridge gets it, and knows the client by its search. */
  private isDoubtfulRepeat({ arrivals, client }: Put): boolean {
    const others = this.history.puts.map((put) => put.client).filter((other) => other !== client);
    const anonymous = !client.search || others.some((other) => other.search === client.search);
    const died = this.history.deaths.some(({ at }) => at > arrivals[0] && at < arrivals.at(-1));
    return arrivals.length > 1 && (anonymous || died);
  }

  /** Whether a bridge got the put, and died before it had sent or saved it. The next one got a repeat. */
  private unsaved(put: Put): KnownLimit | undefined {
    const [, repeat] = put.arrivals;
    const firstUnsent = repeat !== undefined && this.linesOf(put).every(({ left }) => left > repeat);
    return firstUnsent ? this.unsavedSince(arrival(put)) : undefined;
  }

  private unsavedSince(moment: number): KnownLimit | undefined {
    const death = this.history.deaths.find(({ at }) => at > moment);
    return death && death.saved < moment ? 'the bridge died before it had saved the write' : undefined;
  }
}
