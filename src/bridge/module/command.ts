// One SECoP command behind its records: its trigger or argument, and its result.
import { conversionOf } from '../../catalogue/layout.js';
import type { Leaf } from '../../catalogue/leaf.js';
import type { PendingPut, Value } from '../../pv/pv.js';
import type { Data, Procedure, Structure } from '../../pv/structure.js';
import { BAD_READING, LINK_DOWN, NO_ALARM, NO_VALUE } from '../../records/base/alarm.js';
import type { Device, ValueRecord } from '../../records/values/record.js';
import type { Command } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { WriteTaker } from '../moves/sender.js';
import type { NodeLink } from '../node/node-link.js';
import { isWideInteger, structureOf, textOf } from '../structures/structure.js';
import {
  type Branch,
  type Change,
  branchOf,
  changeBy,
  publish,
  stillFitting,
  withinLimits,
} from './value-tree.js';

/** What a command needs of its module. */
export interface CommandOwner {
  readonly link: NodeLink;
  readonly driver: WriteTaker;
}

export class ServedCommand implements Device {
  /** The last argument, or the members of the next. Nothing is made up for those not yet given. */
  private staged: Json | undefined;
  private lastResult: Json | undefined;

  constructor(
    private readonly owner: CommandOwner,
    public command: Command,
    /** For a command without an argument. */
    public trigger: ValueRecord | undefined,
    private argument: readonly Branch[],
    private result: readonly Branch[],
  ) {
    this.bind(command, trigger, argument, result);
  }

  /** Takes the records of a new description or mapping. */
  bind(
    command: Command,
    trigger: ValueRecord | undefined,
    argument: readonly Branch[],
    result: readonly Branch[],
  ): void {
    const sameArgument = argument.every(({ record }, index) => record === this.argument[index]?.record);
    this.command = command;
    this.trigger = trigger;
    this.argument = argument;
    this.result = result;
    this.lastResult = stillFitting(command.result, this.lastResult);
    if (!sameArgument) this.stage(undefined);
    for (const record of this.records()) record.device = this;
    this.linkChanged();
  }

  linkChanged(): void {
    const { connected } = this.owner.link;
    if (connected) this.trigger?.update(0);
    for (const record of this.records()) {
      if (!connected && record.quality === NO_ALARM) record.degrade(LINK_DOWN);
      if (connected && record.quality === LINK_DOWN) record.invalidate(NO_ALARM);
    }
  }

  write(record: ValueRecord, value: Value, put: PendingPut): void {
    if (record !== this.trigger) this.change(record, value, put);
    else if (value === 0) put.reply();
    else this.run(record, put, () => undefined, value);
  }

  wideInteger(record: ValueRecord): boolean {
    return isWideInteger(this.leafOf(record));
  }

  structure(record: ValueRecord): Structure | undefined {
    return structureOf({
      leaf: () => this.leafOf(record),
      shown: () => (branchOf(this.result, record) ? this.lastResult : this.staged),
      write: (change, logged, put) => this.change(record, logged, put, change),
    });
  }

  procedure(record: ValueRecord): Procedure | undefined {
    if (record !== this.ownRecord) return undefined;
    const { argument, result } = this.command;
    return {
      argument: argument && conversionOf(argument).type,
      result: result && conversionOf(result).type,
      call: (data, put, returned) => this.call(record, data, put, returned),
    };
  }

  refuse(record: ValueRecord, put: PendingPut, reason: string): void {
    this.owner.driver.refuseWrite({ accessible: this.command, record, value: undefined, put }, reason);
  }

  /** Only the command's own PV runs it. */
  process(record: ValueRecord, put: PendingPut): void {
    if (record !== this.ownRecord) return put.reply();
    // Taken now: a member that is staged while this waits its turn is meant for the next call.
    const { staged } = this;
    this.run(record, put, () => staged);
  }

  private get ownRecord(): ValueRecord | undefined {
    return this.trigger ?? this.argument[0]?.record;
  }

  private leafOf(record: ValueRecord): Leaf | undefined {
    return (branchOf(this.argument, record) ?? branchOf(this.result, record))?.leaf;
  }

  private change(record: ValueRecord, value: Value, put: PendingPut, given?: Change): void {
    const { argument, command } = this;
    const branch = branchOf(argument, record);
    if (!branch) return put.fail(`${record.name} is no longer served`);
    const change = given ?? changeBy(branch, value);
    const build = (): Json => withinLimits(argument, branch, change(this.staged));
    if (branch.leaf.whole) return this.run(record, put, build, value);
    try {
      if (!this.owner.link.connected) throw new Error('the link to the node is down');
      this.stage(build());
    } catch (error) {
      return this.owner.driver.refuseWrite(
        { accessible: command, record, value, put },
        (error as Error).message,
      );
    }
    record.setWriteFailed(false);
    put.reply();
  }

  /** A call stands alone: it takes nothing from what another client has staged. */
  private call(
    record: ValueRecord,
    data: Data | undefined,
    put: PendingPut,
    returned: (result: Data) => void,
  ): void {
    const { command, argument } = this;
    const build = (): Json | undefined => {
      const [whole] = argument;
      if (!command.argument || !whole) return undefined;
      if (data === undefined) throw new Error(`${command.specifier} needs an argument`);
      return withinLimits(argument, whole, conversionOf(command.argument).toJson(data, undefined));
    };
    this.run(record, put, build, data === undefined ? 1 : textOf(data), (result) => {
      if (command.result) returned(conversionOf(command.result).toData(result));
    });
  }

  private run(
    record: ValueRecord,
    put: PendingPut,
    build: () => Json | undefined,
    value?: Value,
    returned?: (result: Json) => void,
  ): void {
    const { command } = this;
    let argument: Json | undefined;
    const data = (): Json | undefined => {
      if (!command.argument) return undefined;
      const given = build();
      if (given === undefined) throw new Error(`${command.specifier} has no argument staged`);
      return (argument = command.argument.check(given));
    };
    const accepted = (result: Json | undefined): void => {
      if (value !== undefined && argument !== undefined) this.stage(argument);
      const shown = this.showResult(result);
      if (shown !== undefined) returned?.(shown);
    };
    this.owner.driver.request({ accessible: command, record, value, put, data, accepted });
  }

  private stage(argument: Json | undefined): void {
    this.staged = argument;
    for (const branch of this.argument) {
      if (argument === undefined) branch.record.degrade(NO_VALUE);
      else publish(branch, argument);
    }
  }

  /** Gives the result back, unless it is bad. */
  private showResult(value: Json | undefined): Json | undefined {
    const { command, result } = this;
    try {
      const whole = (this.lastResult = command.result?.accept(value ?? null) ?? null);
      for (const branch of result) {
        branch.record.expectNews();
        publish(branch, whole);
      }
      return whole;
    } catch (error) {
      for (const { record } of result) record.invalidate(BAD_READING);
      this.owner.link.log.warn({ command: command.specifier, cause: (error as Error).message }, 'Bad result');
      return undefined;
    }
  }

  private records(): ValueRecord[] {
    const { trigger, argument, result } = this;
    const records = [...argument, ...result].map(({ record }) => record);
    return trigger ? [trigger, ...records] : records;
  }
}
