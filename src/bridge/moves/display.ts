// A module's BUSY, OUTCOME and MESSAGE.
import { cutText } from '../../pv/text.js';
import { OUTCOMES, type Outcome, raisesAlarm } from '../../config/completion.js';
import { LINK_DOWN, NO_ALARM, alarm } from '../../records/base/alarm.js';
import type { ValueRecord } from '../../records/values/record.js';
import { MESSAGE_BYTES } from '../../catalogue/standard-pvs.js';

export interface MoveRecords {
  readonly busy: ValueRecord;
  readonly outcome: ValueRecord;
  readonly message: ValueRecord;
}

const FAILED = alarm('MAJOR', 'STATE');

export class MoveDisplay {
  busy = false;
  outcome: Outcome = 'None';
  message = '';
  waiting = '';

  constructor(
    public records: MoveRecords,
    private readonly linked: () => boolean,
    private readonly failOn: () => readonly Outcome[],
  ) {}

  showAll(): void {
    this.showMessage(this.message);
    this.showOutcome(this.outcome);
    this.showBusy(this.busy);
  }

  showBusy(busy: boolean): void {
    this.busy = busy;
    this.records.busy.update(Number(busy), undefined, this.linked() ? NO_ALARM : LINK_DOWN);
  }

  /** It stays valid while the link is down: this is the bridge's own knowledge. */
  showOutcome(outcome: Outcome): void {
    const record = this.records.outcome;
    this.outcome = outcome;
    // Set quietly, so that the value and its alarm are one event.
    record.stateAlarm = raisesAlarm(outcome, this.failOn()) ? FAILED : NO_ALARM;
    record.update(record.shape.codes.indexOf(OUTCOMES.indexOf(outcome)));
  }

  showMessage(message: string): void {
    this.message = cutText(message, MESSAGE_BYTES);
    this.records.message.update(this.message);
  }
}
