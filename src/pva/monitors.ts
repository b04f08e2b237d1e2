// Monitors, with their pipelines, and the queue in which their updates wait for a slow client.
import { DBE, INVALID, type Pv, type Subscriber } from '../pv/pv.js';
import type { Deferred } from '../pv/server/circuit.js';
import type { Circuit } from './circuit.js';
import { EVERYTHING, type Sample, type Selection } from './nt/layout.js';
import { changeOfPart } from './nt/module.js';
import { eventMaskOption, type Opening, Operation, queueSizeOption } from './operation.js';
import { CMD, SUBCOMMAND } from './protocol.js';
import { memberOf } from './wire/field.js';
import type { Reader } from './wire/reader.js';

const DEFAULT_QUEUE_SIZE = 4;
const MOST_QUEUE_SIZE = 1024;

export class Monitor extends Operation implements Subscriber, Deferred {
  readonly command = CMD.MONITOR;
  /** Filters must pass alarms on, so that a change to or from INVALID gets here. */
  readonly mask: number;
  /** The events that the client has asked for. */
  private readonly asked: number;
  private readonly selection: Selection;
  private readonly queueSize: number;
  /** Oldest first. The first `admitted` of them are also in the circuit's queue. */
  private readonly queue: Update[] = [];
  private admitted = 0;
  /** How many more updates the client has room for. */
  private window: number;
  private state: 'stopped' | 'starting' | 'running' = 'stopped';
  private subscriptions: (readonly [Pv, Subscriber])[] = [];
  /** A module's changes in this turn. */
  private gathered = 0;
  /** Whether the newest update was INVALID. */
  private invalid = false;

  constructor(opening: Opening) {
    super(opening);
    const { request, channel } = opening;
    channel.checkReadable();
    this.selection = channel.view.presentation.layout.select(memberOf(request, 'field'));
    this.asked = eventMaskOption(request);
    this.mask = this.asked | DBE.ALARM;
    this.queueSize = Math.min(queueSizeOption(request) ?? DEFAULT_QUEUE_SIZE, MOST_QUEUE_SIZE);
    this.window = opening.window;
  }

  override register(): void {
    super.register();
    this.channel.circuit.monitors++;
  }

  override release(): boolean {
    if (!super.release()) return false;
    this.channel.circuit.monitors--;
    this.unsubscribe();
    this.admit();
    return true;
  }

  execute(subcommand: number, input: Reader): void {
    if (subcommand & SUBCOMMAND.PIPELINE) {
      this.window += input.u32();
      this.admit();
      this.channel.circuit.events.pump();
    }
    if (subcommand & SUBCOMMAND.DESTROY) this.destroy();
    else if (!(subcommand & SUBCOMMAND.START_OR_STOP)) return;
    else if (subcommand & SUBCOMMAND.GET) this.start();
    else this.cancel();
  }

  cancel(): void {
    this.unsubscribe();
    this.channel.circuit.withdraw(this);
    this.discardFrom(0);
    this.window += this.admitted;
    this.admitted = this.gathered = 0;
  }

  posted(mask: number): void {
    const changes = mask & this.asked ? mask : 0;
    if (this.channel.module) this.gather(changes);
    else this.post(changes);
  }

  proceed(): void {
    const { gathered } = this;
    this.gathered = 0;
    this.post(gathered);
  }

  /** The circuit's queue calls this when the monitor's oldest update is next. */
  sendOldest(): void {
    const update = this.queue.shift();
    if (!update) return;
    this.admitted--;
    this.channel.circuit.events.weight -= update.sample.weight;
    try {
      this.send(update.sample, update.changes, update.overrun);
    } catch (error) {
      this.fail(error);
    }
  }

  /** Like a get, the first update waits for the channel's earlier puts to take effect. */
  private start(): void {
    if (this.state !== 'stopped') return;
    this.state = 'starting';
    const { heldGets } = this.channel;
    const run = (): void => this.run();
    if (heldGets?.holding && !heldGets.full) heldGets.add({ answer: run, fail: run });
    else run();
  }

  private run(): void {
    if (this.state !== 'starting') return;
    this.state = 'running';
    const { pv, parts } = this.channel.view;
    const ofPart = (index: number): Subscriber => ({
      posted: (mask) => {
        this.gather((mask & DBE.VALUE ? changeOfPart(index) : 0) | (mask & this.asked & DBE.ALARM));
      },
    });
    this.subscriptions = [[pv, this], ...parts.map((part, index) => [part, ofPart(index)] as const)];
    for (const [each, subscriber] of this.subscriptions) each.subscribe(subscriber);
    this.post(EVERYTHING);
  }

  private unsubscribe(): void {
    this.state = 'stopped';
    for (const [pv, subscriber] of this.subscriptions.splice(0)) pv.unsubscribe(subscriber);
  }

  private gather(changes: number): void {
    this.gathered |= changes;
    this.channel.circuit.defer(this);
  }

  private post(wanted: number): void {
    const { circuit, view } = this.channel;
    // An archiver asks for DBE_LOG alone, and would go on taking the last value for valid.
    const invalid = view.severity === INVALID;
    const turned = invalid !== this.invalid;
    if (!turned && wanted !== EVERYTHING && (wanted & this.selection.changes) === 0) return;
    const changes = turned ? wanted | DBE.ALARM : wanted;
    this.invalid = invalid;
    try {
      if (this.queue.length > 0 || this.window === 0 || !circuit.events.clear)
        return this.enqueue(view.sample(), changes);
      this.window--;
      this.send(view.sample(), changes, 0);
    } catch (error) {
      this.fail(error);
    }
  }

  private enqueue(sample: Sample, changes: number): void {
    const { events, context } = this.channel.circuit;
    const newest = this.queue.at(-1);
    // Each monitor keeps at least one update, and more only while the client's total is within messageBytes.
    const full = this.queue.length >= this.queueSize || events.weight > context.limits.messageBytes;
    events.weight += sample.weight;
    if (!newest || !full) {
      this.queue.push({ monitor: this, sample, changes, overrun: 0 });
      return this.admit();
    }
    events.weight -= newest.sample.weight;
    newest.sample = sample;
    newest.overrun |= newest.changes & changes;
    newest.changes |= changes;
    events.renew(newest);
    context.counters.coalescedEvents++;
  }

  private admit(): void {
    for (let update; this.window > 0 && (update = this.queue[this.admitted]); this.admitted++) {
      this.window--;
      this.channel.circuit.events.add(update);
    }
    // A stopped monitor gets no more room from its client, so what does not fit now is dropped.
    if (this.state === 'stopped') this.discardFrom(this.admitted);
  }

  private discardFrom(index: number): void {
    const { events } = this.channel.circuit;
    for (const update of this.queue.splice(index)) {
      events.remove(update);
      events.weight -= update.sample.weight;
    }
  }

  private send(sample: Sample, changes: number, overrun: number): void {
    const { channel, selection } = this;
    const encoded = channel.encode(sample, selection.plan(changes));
    channel.circuit.out.update(this.ioid, encoded, overrun ? selection.marks(overrun) : undefined);
    channel.circuit.context.counters.events++;
  }

  /** Ends the monitor, so that the client does not go on showing an old value. */
  private fail(error: unknown): void {
    const { circuit, name } = this.channel;
    this.destroy();
    circuit.out.reply(
      CMD.MONITOR,
      this.ioid,
      SUBCOMMAND.DESTROY,
      circuit.reasonFor(error, 'read a PV', name),
    );
  }
}

// Updates that a client cannot take yet, and the replies that must not overtake them.

export interface Update {
  readonly monitor: Monitor;
  sample: Sample;
  changes: number;
  /** The changes of which the client has missed one. */
  overrun: number;
}

/** One list, oldest first. It holds only updates for which their monitor's pipeline has room. */
export class UpdateQueue {
  waitingReplies = 0;
  /** About the bytes of all the updates that this client's monitors hold, in this queue or their own. */
  weight = 0;

  private readonly waiting = new Set<Update | (() => void)>();

  constructor(private readonly circuit: Circuit) {}

  /** Whether an update may go without joining the queue. */
  get clear(): boolean {
    return this.waiting.size === 0 && this.circuit.takesEvents();
  }

  add(update: Update): void {
    this.waiting.add(update);
  }

  remove(update: Update): boolean {
    return this.waiting.delete(update);
  }

  /** Moves an update that has got newer data to the end, unless that would put it behind a reply. */
  renew(update: Update): void {
    if (this.waitingReplies === 0 && this.remove(update)) this.add(update);
  }

  /** Calls `send` when every update in the queue has gone out. */
  afterEvents(send: () => void): void {
    this.waiting.add(send);
    this.waitingReplies++;
    this.pump();
  }

  /** Sends as much as the circuit takes. */
  pump(): void {
    for (const next of this.waiting) {
      if (typeof next !== 'function' && !this.circuit.takesEvents()) return;
      this.waiting.delete(next);
      if (typeof next === 'function') {
        this.waitingReplies--;
        next();
      } else {
        next.monitor.sendOldest();
      }
    }
  }
}
