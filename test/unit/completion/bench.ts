// One served module, from its records down to the requests that it makes, in virtual time.
import { pino } from 'pino';
import { BlackBox } from '../../../src/bridge/inspection/black-box.js';
import { NodeRecords } from '../../../src/bridge/node/node-records.js';
import { catalogueOf } from '../../../src/catalogue/catalogue.js';
import { checkMapping } from '../../../src/config/load.js';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { parseDescription } from '../../../src/secop/description.js';
import { describe } from '../../support/scripted-node.js';
import type { Clock } from './clock.js';

/** Gives the data of its reply. An Error is an error reply, and `SILENCE` a time-out. */
export type Serve = (action: string, name: string, data: unknown) => unknown;
export const SILENCE = Symbol('silence');
const REPLY_TIMEOUT = 10;

const designs = new Map();

export function design(accessibles: object, completion: object = {}) {
  const key = JSON.stringify([accessibles, completion]);
  if (!designs.has(key)) {
    const mapping = checkMapping({ nodes: { n: { address: 'h:1', prefix: 'P:', completion } } }, String);
    const description = parseDescription(describe({ m: accessibles }));
    designs.set(key, { settings: mapping.nodes.n, catalogue: catalogueOf(description, mapping, 'n') });
  }
  return designs.get(key);
}

export class Bench {
  settings;
  readonly serving = true;
  readonly blackBox = new BlackBox(20);
  readonly warnings: string[] = [];
  /** The fields of each "Move ended" line, and its level. */
  readonly moveLines: object[] = [];
  readonly log = Object.assign(Object.create(QUIET), {
    info: (fields, text) => text === 'Move ended' && this.moveLines.push({ level: 'info', ...fields }),
    warn: (fields, text) =>
      text === 'Move ended' ? this.moveLines.push({ level: 'warn', ...fields }) : this.warnings.push(text),
  });
  readonly records = new NodeRecords(this);
  connected = false;
  roundTrip = 0.001;
  /** What the store would hold. */
  saved;
  private queue = [];
  private out;

  constructor(
    private readonly clock: Clock,
    { settings, catalogue }: ReturnType<typeof design>,
    private readonly serve: Serve,
    saved?: object,
  ) {
    this.settings = settings;
    this.records.apply(catalogue);
    this.module.start(saved);
  }

  get module() {
    return this.records.modules.get('m');
  }

  get shown() {
    return this.module.driver.display;
  }

  record(name: string) {
    return this.records.get(`m:${name}`);
  }

  /** `ended` gets the outcome that the black box has for this put. */
  put(name: string, value: unknown, notify = true, ended?: (put) => void) {
    const put = {
      ends: 0,
      failed: undefined,
      at: undefined,
      entry: undefined,
      leave: () => pending.onCancel(),
    };
    const end = (failed) => {
      Object.assign(put, { ends: put.ends + 1, failed, at: this.clock.now });
      ended?.(put);
    };
    const pending = linkedPut(NO_CLIENT, notify, { reply: () => end(false), fail: () => end(true) });
    const before = this.blackBox.ring.list().at(-1);
    this.record(name).put(value, pending);
    const entry = this.blackBox.ring.list().at(-1);
    return Object.assign(put, { pending, entry: entry === before ? undefined : entry });
  }

  /** An update, or with `pushed` false the report in a reply. */
  report(name: string, value: unknown, pushed = true) {
    const report = value instanceof Error ? { kind: 'error', text: value.message } : { kind: 'data', value };
    if (this.connected) this.module.parameters.get(name)?.report(report, pushed);
  }

  linkUp(values: object) {
    for (const [name, value] of Object.entries(values)) {
      const report =
        value instanceof Error ? { kind: 'error', text: value.message } : { kind: 'data', value };
      this.module.parameters.get(name)?.report(report, true);
    }
    this.connected = true;
    this.module.linkChanged();
  }

  linkDown() {
    const { out } = this;
    this.connected = false;
    this.out = undefined;
    this.module.linkChanged();
    this.withdraw(() => true, 'down');
    out?.answered({ kind: 'lost', reason: 'down' });
  }

  // What a module asks of its link. The node takes one request at a time.

  mayWrite() {
    return true;
  }

  untilSaved() {}

  putEnded() {}

  changed() {
    this.saved = JSON.parse(JSON.stringify(this.module.snapshot()));
  }

  submit(request) {
    if (!this.connected) return request.answered({ kind: 'unsent', reason: 'down' });
    const replaced = this.queue.indexOf(request.replaces);
    if (replaced >= 0) this.queue.splice(replaced, 1, request)[0].answered({ kind: 'replaced', reason: '' });
    else this.queue[request.urgent || request.follows ? 'unshift' : 'push'](request);
    this.transmit();
  }

  withdraw(matches, reason) {
    const taken = this.queue.filter(matches);
    this.queue = this.queue.filter((request) => !taken.includes(request));
    for (const request of taken) request.answered({ kind: 'unsent', reason });
  }

  private transmit() {
    const request = this.out ? undefined : this.queue.shift();
    if (!request) return;
    let data;
    try {
      data = request.prepare?.();
    } catch (error) {
      request.answered({ kind: 'unsent', reason: error.message });
      return this.transmit();
    }
    this.out = request;
    request.sent?.();
    this.clock.after(this.roundTrip, () => {
      if (this.out !== request) return;
      const reply = this.serve(request.action, request.accessible.name, data);
      if (reply === SILENCE) this.clock.after(REPLY_TIMEOUT, () => this.answer(request, reply));
      else this.answer(request, reply);
    });
  }

  private answer(request, reply) {
    if (this.out !== request) return;
    const { action, accessible } = request;
    const failed = reply instanceof Error;
    if (action === 'read' ? reply !== SILENCE : action === 'change' && !failed && reply !== SILENCE)
      this.report(accessible.name, reply, false);
    if (reply === SILENCE) request.answered({ kind: 'timeout', reason: `no reply to ${accessible.name}` });
    else
      request.answered(
        failed ? { kind: 'rejected', reason: reply.message } : { kind: 'accepted', value: reply },
      );
    this.out = undefined;
    this.transmit();
  }
}

const QUIET = pino({ enabled: false });
