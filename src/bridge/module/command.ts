// One SECoP command behind its records: its trigger or argument, and its result.
import type { PendingPut, Value } from '../../pv/pv.js';
import { BAD_READING, LINK_DOWN, NO_ALARM, NO_VALUE } from '../../records/base/alarm.js';
import type { Device, ValueRecord } from '../../records/values/record.js';
import type { Command } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { MoveDriver } from '../moves/driver.js';
import type { NodeLink } from '../node/node-link.js';
import { type Branch, publish, withWrite } from './value-tree.js';

export interface CommandParts {
  readonly command: Command;
  readonly driver: MoveDriver;
  /** For a command without an argument. */
  readonly trigger: ValueRecord | undefined;
  readonly argument: readonly Branch[];
  readonly result: readonly Branch[];
}

export class ServedCommand implements Device {
  /** The last argument, or the members of the next. Nothing is made up for those not yet given. */
  private staged: Json | undefined;

  constructor(
    private readonly link: NodeLink,
    public parts: CommandParts,
  ) {
    this.attach(parts);
  }

  attach(parts: CommandParts): void {
    const same = parts.argument.every(({ record }, index) => record === this.parts.argument[index]?.record);
    this.parts = parts;
    if (!same) this.stage(undefined);
    for (const record of this.records()) record.device = this;
    this.linkChanged();
  }

  linkChanged(): void {
    const { connected } = this.link;
    if (connected) this.parts.trigger?.update(0);
    for (const record of this.records()) {
      if (!connected && record.quality === NO_ALARM) record.degrade(LINK_DOWN);
      if (connected && record.quality === LINK_DOWN) record.invalidate(NO_ALARM);
    }
  }

  write(record: ValueRecord, value: Value, put: PendingPut): void {
    const { trigger, argument, driver } = this.parts;
    if (record === trigger) return value === 0 ? put.reply() : this.run(record, put, () => undefined, value);
    const branch = argument.find((one) => one.record === record);
    if (!branch) return put.fail(`${record.name} is no longer served`);
    const build = (): Json => withWrite(argument, branch, value, this.staged);
    if (branch.leaf.whole) return this.run(record, put, build, value);
    try {
      if (!this.link.connected) throw new Error('the link to the node is down');
      this.stage(build());
    } catch (error) {
      return driver.refuseWrite(
        { accessible: this.parts.command, record, value, put },
        (error as Error).message,
      );
    }
    record.setWriteFailed(false);
    put.reply();
  }

  refuse(record: ValueRecord, put: PendingPut, reason: string): void {
    this.parts.driver.refuseWrite({ accessible: this.parts.command, record, value: undefined, put }, reason);
  }

  /** Only the command's own PV runs it. */
  process(record: ValueRecord, put: PendingPut): void {
    const { trigger, argument } = this.parts;
    if (record !== (trigger ?? argument[0]?.record)) return put.reply();
    // Taken now: a member that is staged while this waits its turn is meant for the next call.
    const { staged } = this;
    this.run(record, put, () => staged);
  }

  private run(record: ValueRecord, put: PendingPut, build: () => Json | undefined, value?: Value): void {
    const { command, driver } = this.parts;
    let argument: Json | undefined;
    const data = (): Json | undefined => {
      if (!command.argument) return undefined;
      const given = build();
      if (given === undefined) throw new Error(`${command.specifier} has no argument staged`);
      return (argument = command.argument.check(given));
    };
    const accepted = (result: Json | undefined): void => {
      if (value !== undefined && argument !== undefined) this.stage(argument);
      this.showResult(result);
    };
    driver.request({ accessible: command, record, value, put, data, accepted });
  }

  private stage(argument: Json | undefined): void {
    this.staged = argument;
    for (const branch of this.parts.argument) {
      if (argument === undefined) branch.record.degrade(NO_VALUE);
      else publish(branch, argument);
    }
  }

  private showResult(value: Json | undefined): void {
    const { command, result } = this.parts;
    try {
      const whole = command.result?.accept(value ?? null) ?? null;
      for (const branch of result) {
        branch.record.expectNews();
        publish(branch, whole);
      }
    } catch (error) {
      for (const { record } of result) record.invalidate(BAD_READING);
      this.link.log.warn({ command: command.specifier, cause: (error as Error).message }, 'Bad result');
    }
  }

  private records(): ValueRecord[] {
    const { trigger, argument, result } = this.parts;
    const records = [...argument, ...result].map(({ record }) => record);
    return trigger ? [trigger, ...records] : records;
  }
}
