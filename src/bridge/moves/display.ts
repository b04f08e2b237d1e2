// What people see of a module's moves: BUSY, OUTCOME, MESSAGE and WAITING.
import { MESSAGE_BYTES } from '../../catalogue/module-items.js';
import { OUTCOMES, type Outcome, raisesAlarm } from '../../config/completion.js';
import { completionFor } from '../../config/schema.js';
import { cutText } from '../../pv/text.js';
import { LINK_DOWN, NO_ALARM, alarm } from '../../records/base/alarm.js';
import type { SavedModule } from '../../store/state.js';
import type { Driven } from './reports.js';

const FAILED = alarm('MAJOR', 'STATE');
const UNCONFIRMED = alarm('MINOR', 'STATE');

export class MoveDisplay {
  busy = false;
  outcome: Outcome = 'None';
  /** The outcome is Done, but nothing confirmed that the module is at its target. */
  unconfirmed = false;
  message = '';
  waiting = '';

  constructor(private readonly owner: Driven) {}

  /** The machine says whether a move still runs. */
  restore(saved: SavedModule | undefined): void {
    const known = OUTCOMES.find((name) => name === saved?.outcome && name !== 'Running');
    this.outcome = saved?.offTarget ? 'OffTarget' : (known ?? 'None');
    this.unconfirmed = this.outcome === 'Done' && saved?.unconfirmed === true;
    this.message = saved?.message ?? '';
    this.waiting = '';
    this.busy = false;
  }

  showAll(): void {
    this.showMessage(this.message);
    this.showOutcome(this.outcome, this.unconfirmed);
    this.showWaiting(this.waiting);
    this.showBusy(this.busy);
  }

  showBusy(busy: boolean): void {
    this.busy = busy;
    this.owner
      .item('BUSY')
      ?.update(Number(busy), undefined, this.owner.link.connected ? NO_ALARM : LINK_DOWN);
  }

  /** It stays valid while the link is down: this is the bridge's own knowledge. */
  showOutcome(outcome: Outcome, unconfirmed: boolean): void {
    const { link, module } = this.owner;
    const record = this.owner.item('OUTCOME');
    this.outcome = outcome;
    this.unconfirmed = unconfirmed;
    if (!record) return;
    const failed = raisesAlarm(outcome, completionFor(link.settings, module.name).failOn);
    // Set quietly, so that the value and its alarm are one event.
    record.stateAlarm = failed ? FAILED : unconfirmed ? UNCONFIRMED : NO_ALARM;
    record.update(record.shape.codes.indexOf(OUTCOMES.indexOf(outcome)));
  }

  showMessage(message: string): void {
    this.message = cutText(message, MESSAGE_BYTES);
    this.owner.item('MESSAGE')?.update(this.message);
  }

  showWaiting(waiting: string): void {
    this.waiting = cutText(waiting, MESSAGE_BYTES);
    this.owner.item('WAITING')?.update(this.waiting);
  }
}
