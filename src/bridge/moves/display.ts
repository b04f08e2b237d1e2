// What people see of a module's moves: BUSY, OUTCOME, MESSAGE, WAITING, and a warning in the log.
import { MESSAGE_BYTES } from '../../catalogue/standard-pvs.js';
import { OUTCOMES, type Outcome, raisesAlarm } from '../../config/completion.js';
import { cutText } from '../../pv/text.js';
import { LINK_DOWN, NO_ALARM, alarm } from '../../records/base/alarm.js';
import type { SavedModule } from '../../store/state.js';
import type { NodeLink } from '../node/node-link.js';
import type { DriverParts } from './wiring.js';

const FAILED = alarm('MAJOR', 'STATE');

export class MoveDisplay {
  busy = false;
  outcome: Outcome = 'None';
  message = '';
  waiting = '';
  private readonly warned = new Set<boolean>();

  constructor(
    private readonly link: NodeLink,
    public parts: DriverParts,
  ) {}

  /** The machine says whether a move still runs. */
  restore(saved: SavedModule | undefined): void {
    const known = OUTCOMES.find((name) => name === saved?.outcome && name !== 'Running');
    this.outcome = saved?.offTarget ? 'OffTarget' : (known ?? 'None');
    [this.message, this.waiting, this.busy] = [saved?.message ?? '', '', false];
  }

  snapshot(): SavedModule {
    const { outcome, message } = this;
    return outcome === 'OffTarget' ? { outcome: 'Error', offTarget: true, message } : { outcome, message };
  }

  showAll(): void {
    this.showMessage(this.message);
    this.showOutcome(this.outcome);
    this.showWaiting(this.waiting);
    this.showBusy(this.busy);
  }

  showBusy(busy: boolean): void {
    this.busy = busy;
    this.parts.busy.update(Number(busy), undefined, this.link.connected ? NO_ALARM : LINK_DOWN);
  }

  /** It stays valid while the link is down: this is the bridge's own knowledge. */
  showOutcome(outcome: Outcome): void {
    const { outcome: record, facts } = this.parts;
    this.outcome = outcome;
    // Set quietly, so that the value and its alarm are one event.
    record.stateAlarm = raisesAlarm(outcome, facts.settings.failOn) ? FAILED : NO_ALARM;
    record.update(record.shape.codes.indexOf(OUTCOMES.indexOf(outcome)));
  }

  showMessage(message: string): void {
    this.message = cutText(message, MESSAGE_BYTES);
    this.parts.message.update(this.message);
  }

  showWaiting(waiting: string): void {
    this.waiting = cutText(waiting, MESSAGE_BYTES);
    this.parts.waiting?.update(this.waiting);
  }

  /** Once for each of the two cases. */
  warnOfLateBusy(seconds: number, missed: boolean): void {
    if (this.warned.has(missed)) return;
    this.warned.add(missed);
    const late = { module: this.parts.module.name, delay: Number(seconds.toFixed(3)) };
    const setting = this.outcome === 'OffTarget' ? 'startLimit' : 'startWindow';
    const advice = missed
      ? `, when its move had been ended: if that was the same move, raise ${setting}`
      : '';
    this.link.log.warn(late, `Module turned BUSY ${late.delay} s after its reply${advice}`);
  }
}
