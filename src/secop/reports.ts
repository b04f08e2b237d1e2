// Takes a node's updates and replies to the parameters and the requests that they concern.
import { Activation, type ActivationEvents, type Known, hasOtherValue } from './activation.js';
import type { NodeDescription, Parameter } from './description.js';
import { type Message, type Report, inFull, reportOf } from './messages.js';
import type { RequestQueue } from './queue.js';
import type { Action, Answer } from './requests.js';

export interface ReportEvents extends ActivationEvents {
  /** `pushed` tells an update from a reply. */
  reported(parameter: Parameter, report: Report, pushed: boolean): void;
}

const REPLIES = new Map<string, Action>([
  ['reply', 'read'],
  ['error_read', 'read'],
  ['changed', 'change'],
  ['error_change', 'change'],
  ['done', 'do'],
  ['error_do', 'do'],
]);

export class Reports {
  readonly activation: Activation;
  private readonly parameters = new Map<string, Known>();

  constructor(
    pingInterval: number,
    private readonly queue: RequestQueue,
    private readonly events: ReportEvents,
  ) {
    this.activation = new Activation(pingInterval, this.parameters, events);
  }

  expect(description: NodeDescription): void {
    this.parameters.clear();
    for (const module of description.modules.values()) {
      for (const parameter of module.accessibles.values()) {
        if (parameter.kind !== 'parameter') continue;
        this.parameters.set(parameter.specifier, {
          parameter,
          value: undefined,
          error: undefined,
          activated: false,
        });
      }
    }
  }

  /** `first` is true for the values that come before `active`. */
  update(message: Message, first: boolean): void {
    const { specifier } = message;
    const known = this.parameters.get(specifier) ?? this.parameters.get(inFull(specifier, 'read'));
    if (!known) return;
    const report = reportOf(message);
    const { activation } = this;
    if (first) known.activated = true;
    const asked = this.queue.updated(known.parameter.specifier, report);
    activation.pushed ||= !asked;
    if (activation.isNews(known, report)) this.pass(known, report, true);
  }

  reply(message: Message): void {
    const named = REPLIES.get(message.action);
    // microSECoP answers a request that it cannot parse with a bare `error`.
    if (!named && message.action !== 'error') return;
    const only = message.specifier ? undefined : this.queue.onlyRequest(named);
    const action = named ?? only?.action;
    if (!action || !(only || message.specifier)) return;
    const specifier = only?.accessible.specifier ?? inFull(message.specifier, action);
    const report = reportOf(message);
    const refused = message.action.startsWith('error');
    const known = this.parameters.get(specifier);
    const answer: Answer =
      refused && report.kind === 'error'
        ? { kind: 'rejected', reason: report.text }
        : { kind: 'accepted', value: report.kind === 'data' ? report.value : undefined };
    if (known && action === 'change' && !refused) {
      this.activation.changed(known, report);
      this.pass(known, report, false);
    } else if (known && action === 'read' && !this.queue.isStale(specifier, report)) {
      const unannounced = hasOtherValue(known, report);
      this.pass(known, report, false);
      if (unannounced) this.events.unannounced(known.parameter);
    }
    this.queue.replied(action, specifier, answer);
  }

  /** A read has timed out, which makes the parameter's old value invalid. */
  unanswered(specifier: string, text: string): void {
    const known = this.parameters.get(specifier);
    if (known) this.pass(known, { kind: 'error', text, t: undefined }, false);
  }

  private pass(known: Known, report: Report, pushed: boolean): void {
    known.value = report.kind === 'data' ? report.value : undefined;
    known.error = report.kind === 'data' ? undefined : report.text;
    this.events.reported(known.parameter, report, pushed);
  }
}
