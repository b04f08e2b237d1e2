// A model of all that surrounds the completion machine: a module with its own truth, a queue of
// requests, timers that fire when told, and clients. It checks the machine's promises as it goes.
import assert from 'node:assert/strict';
import { Completion } from '../../../src/completion/machine.js';
import { DEFAULT_COMPLETION, FAILURES } from '../../../src/config/completion.js';

const [IDLE, WARN, BUSY, FINALIZING, ERROR, DISABLED] = [100, 200, 300, 390, 400, 0];
export const REST_CODES = [IDLE, IDLE, IDLE, WARN, ERROR, DISABLED];

function factsWith(settings) {
  return {
    settings: { ...DEFAULT_COMPLETION, ...settings },
    ...{ hasStatus: true, canBeBusy: true, targetType: 'number', limits: undefined, unit: '' },
    ...{ tolerance: () => undefined, within: 0, resolution: () => 0 },
    ...{
      near: (a, b) => a !== undefined && a === b,
      same: (a, b) => a === b,
      comparable: true,
      withUnit: String,
    },
  };
}

export class World {
  // The module's truth. `destination` is where it is going, and `due` a start that it has yet to make.
  private status = IDLE;
  private value = 0;
  private target = 0;
  private destination: number | undefined;
  private due = false;
  private inControl = true;
  private linked = false;

  private readonly machine;
  private readonly events = [];
  private queue = [];
  private out = [];
  private now = 0;
  private wakeAt = Infinity;
  private timed = false;
  /** When the start that is due was asked for. */
  private dueSince = 0;
  private readonly puts = new Map();
  private readonly sent = new Set<string>();
  private ids = 0;
  private busy = false;
  private outcome = 'None';
  private valueIsFresh = true;
  /** A move was given up with its start still due. No client can tell that BUSY from the next write's. */
  private strayStart = false;
  readonly outcomes = new Set<string>();

  constructor(
    private readonly config,
    sabotage?: (facts) => object,
  ) {
    const facts = factsWith(config.settings);
    this.machine = new Completion(sabotage?.(facts) ?? facts);
    this.linkUp();
  }

  // Clients

  write(kind, target, notify, bad) {
    const id = ++this.ids;
    const real =
      kind === 'target' && this.config.hasGo
        ? 'targetThenGo'
        : kind === 'go' && !this.config.hasGo
          ? 'other'
          : kind;
    const write = {
      id,
      kind: real,
      source: real,
      notify,
      target: kind === 'target' && !bad ? target : undefined,
    };
    this.puts.set(id, { ...write, ends: 0, left: false });
    this.tell({ kind: 'write', write, refusal: bad ? 'bad value' : undefined });
  }

  wait() {
    const id = ++this.ids;
    this.puts.set(id, { id, kind: 'wait', notify: true, ends: 0, left: false });
    this.tell({ kind: 'wait', id });
  }

  release() {
    this.tell({ kind: 'release' });
  }

  leave(pick) {
    const open = [...this.puts.values()].filter(({ ends, left }) => ends === 0 && !left);
    const put = open[pick % open.length];
    if (!put) return;
    put.left = true;
    this.tell({ kind: 'left', id: put.id });
  }

  // The node

  /** Works off the oldest request. `how` is `inTime`, `late`, `reject` or `rejectAfterBusy`. */
  serve(how, replyLost = false) {
    const request = this.out[0];
    if (!request) return;
    let answer = { kind: 'accepted', value: undefined };
    if (request.read) {
      for (const what of request.read.what) this.report(what === 'values' ? 'value' : what, false);
      this.valueIsFresh ||= request.read.what.includes('values');
    } else if (how.startsWith('reject')) {
      if (how === 'rejectAfterBusy' && this.destination === undefined && !this.due) this.start(this.value);
      answer = { kind: 'rejected', reason: 'no' };
    } else {
      answer.value = this.act(request, how === 'late');
    }
    if (replyLost) return this.linkDown(false);
    this.out.shift();
    const { id, read } = request;
    this.tell(
      read ? { kind: 'read', token: read.token, trouble: undefined } : { kind: 'answer', id, answer },
    );
    this.transmit();
  }

  /** One step of the equipment: a late start, the end of a ramp, or the end of FINALIZING. */
  step(restCode, finalizes) {
    if (this.status === FINALIZING) this.setStatus(restCode);
    else if (this.destination !== undefined) {
      this.value = this.destination;
      this.destination = undefined;
      this.valueIsFresh = false;
      this.setStatus(finalizes ? FINALIZING : restCode);
    } else if (this.due) this.start(this.target);
  }

  foreignTarget(target) {
    // Such a write in the very moment of ours cannot be told from it by any client.
    if (this.out.some(({ read }) => !read) || this.due) return;
    this.start((this.target = target));
    this.report('target');
  }

  loseControl() {
    this.inControl = this.due = false;
    this.destination = undefined;
    for (const put of this.puts.values()) put.sawControlGo ||= put.replied && this.linked;
    this.report('control');
    this.setStatus(IDLE);
  }

  /** Lets time pass, up to the time limit if `pick` says so. */
  fire(pick) {
    if (pick % 4 === 3 && this.timed && this.config.high > 0) return this.tell({ kind: 'timeout' });
    // The one thing that the bridge asks of a node: that it starts within the window.
    const mustStart =
      this.due && this.linked && this.wakeAt >= this.dueSince + DEFAULT_COMPLETION.startWindow;
    if (this.wakeAt < Infinity && !mustStart) this.wake();
  }

  linkDown(timedOut) {
    if (!this.linked) return;
    this.linked = false;
    const [out, queue] = [this.out.splice(0), this.queue.splice(0)];
    this.tell({ kind: 'linkDown' });
    for (const request of queue) this.drop(request, 'unsent');
    out.forEach((request, index) => this.drop(request, timedOut && index === 0 ? 'timeout' : 'lost'));
  }

  linkUp(restarted = false) {
    if (this.linked) return;
    if (restarted) Object.assign(this, { target: -1, destination: undefined, due: false, status: IDLE });
    this.linked = this.valueIsFresh = true;
    for (const what of ['status', 'value', 'target', 'control']) this.report(what, true);
    this.tell({ kind: 'linkUp' });
  }

  /** Lets everything come to rest, and checks that nothing is left. */
  finish() {
    for (let round = 0; round < 200; round++) {
      this.linkUp();
      if (this.out.length > 0) this.serve('inTime');
      else if (this.moving || this.status === FINALIZING) this.step(IDLE, false);
      else if (this.status === ERROR) this.setStatus(IDLE);
      // Never the time limit: it would hide a callback that hangs.
      else if (this.wakeAt < Infinity) this.wake();
      else break;
    }
    assert.deepEqual([this.wakeAt, this.timed], [Infinity, false], 'a timer is left');
    assert.equal(this.busy, false, 'BUSY is left at 1');
    assert.notEqual(this.outcome, 'Running', 'OUTCOME is left at Running');
    assert.equal(this.machine.snapshot(), undefined, 'a move is left');
    for (const put of this.puts.values()) {
      assert.equal(put.ends, put.left ? 0 : 1, `put ${put.id} ended ${put.ends} times`);
      assert.equal(this.machine.requestOf(put.id), undefined, 'a write is left');
    }
  }

  private get moving() {
    return this.destination !== undefined || this.due;
  }

  private wake() {
    [this.now, this.wakeAt] = [Math.max(this.now, this.wakeAt), Infinity];
    this.tell({ kind: 'wake' });
  }

  private act({ id, go }, late) {
    const put = this.puts.get(id);
    const kind = go ? 'go' : put.kind;
    if (kind === 'stop') {
      this.due = false;
      this.target = this.value;
      if (this.destination !== undefined) this.destination = this.value;
      this.report('target');
      return null;
    }
    if (kind === 'other') return null;
    if (kind !== 'go') this.target = put.target;
    if (kind !== 'targetThenGo') {
      this.inControl = true;
      this.report('control');
      const going = this.destination ?? this.value;
      if (going === this.target) this.due = false;
      else if (late) [this.due, this.dueSince] = [true, this.due ? this.dueSince : this.now];
      else this.start(this.target);
    }
    this.report('target');
    return this.target;
  }

  private start(destination) {
    this.due = false;
    this.destination = destination;
    this.setStatus(BUSY);
  }

  private setStatus(code) {
    this.status = code;
    this.report('status', true);
  }

  private report(what, pushed = true) {
    if (!this.linked) return;
    if (what === 'status') this.tell({ kind: 'status', status: { code: this.status, text: '' }, pushed });
    if (what === 'value') this.tell({ kind: 'value', value: this.value });
    if (what === 'target') this.tell({ kind: 'target', target: this.target });
    if (what === 'control')
      this.tell({ kind: 'control', by: 'control_active', held: this.inControl, reason: 'off' });
  }

  private drop({ id, read }, kind) {
    this.tell(
      read
        ? { kind: 'read', token: read.token, trouble: 'down' }
        : { kind: 'answer', id, answer: { kind, reason: 'down' } },
    );
  }

  /** One request at a time, as with `serialize: module`; a stop does not wait. */
  private transmit() {
    while (this.queue.length > 0 && (this.out.length === 0 || this.queue[0].urgent)) {
      const request = this.queue.shift();
      this.out.push(request);
      if (request.read) continue;
      const key = `${request.id} ${request.go}`;
      assert.ok(request.urgent || !this.sent.has(key), 'a request other than stop was sent twice');
      assert.ok(!this.puts.get(request.id).overtaken, 'a move was started after the stop that followed it');
      this.sent.add(key);
      this.tell({
        kind: 'sent',
        id: request.id,
        data: request.go ? undefined : this.puts.get(request.id).target,
      });
    }
  }

  private tell(event) {
    if (this.events.push(event) > 1) return;
    for (const next of this.events) {
      const put = this.puts.get(next.id);
      if (next.kind === 'answer' && next.answer.kind === 'accepted')
        put.replied = put.kind !== 'targetThenGo' || this.sent.has(`${put.id} true`);
      for (const effect of this.machine.handle(next, this.now)) this.perform(effect);
    }
    this.events.length = 0;
  }

  private perform(effect) {
    if (effect.kind === 'send' || effect.kind === 'read') {
      assert.ok(this.linked, 'a request was kept for later');
      const urgent = effect.kind === 'send' && this.puts.get(effect.id).kind === 'stop';
      if (urgent)
        for (const put of this.puts.values())
          put.overtaken ||= /target|go/.test(put.kind) && put.id < effect.id;
      this.queue[urgent ? 'unshift' : 'push'](
        effect.kind === 'read' ? { read: effect } : { ...effect, urgent },
      );
      this.transmit();
    } else if (effect.kind === 'withdraw') {
      const taken = this.queue.filter(({ id }) => effect.ids.includes(id));
      this.queue = this.queue.filter((request) => !taken.includes(request));
      for (const request of taken) this.drop(request, 'unsent');
    } else if (effect.kind === 'wake') this.wakeAt = this.now + effect.seconds;
    else if (effect.kind === 'high') this.timed = effect.action !== 'stop';
    else if (effect.kind === 'busy') this.busy = effect.busy;
    else if (effect.kind === 'outcome') this.outcome = effect.outcome;
    else if (effect.kind === 'alarm') this.strayStart ||= this.due;
    else if (effect.kind === 'end') this.ended(this.puts.get(effect.id), effect.outcome);
  }

  private ended(put, outcome) {
    assert.equal(++put.ends, 1, 'a callback ended twice');
    assert.ok(!put.left, 'a client that had left was answered');
    this.outcomes.add(outcome);
    if (!put.notify || put.kind === 'other' || outcome === 'Released' || FAILURES.includes(outcome)) return;
    assert.notEqual(outcome, 'Running');
    const finalizing = this.status === FINALIZING && this.config.settings.finalizing === 'wait';
    assert.ok(this.status !== BUSY && !finalizing, `${outcome} while the module is busy`);
    // These two may find a start still due that is not theirs to know of: its write failed.
    if (put.kind === 'wait' || put.kind === 'stop' || outcome === 'Stopped') return;
    assert.ok(!this.busy, 'the callback came before BUSY fell');
    assert.ok(this.status !== ERROR && this.status !== DISABLED, `${outcome} in a fault`);
    assert.ok(!put.sawControlGo, `${outcome} after control was lost`);
    assert.ok(this.valueIsFresh, 'the callback came before the final value');
    if (outcome !== 'Done' || put.target === undefined || this.strayStart) return;
    assert.ok(!this.due || this.target !== put.target, 'Done before a late start');
  }
}
