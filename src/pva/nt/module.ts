// A module as one structure: what its value's PV gives, and the state of its move beside that.
import { ConversionError } from '../../pv/conversion.js';
import { CLOCK_STEP, DBE, type Pv, type Reading } from '../../pv/pv.js';
import type { ModulePv } from '../../pv/structure.js';
import { BOOLEAN, type Datum, type Field, type Fields, STRING, structure } from '../wire/field.js';
import { Layout } from './layout.js';
import { ALARM, alarmOf, type Presentation, READING_TRIGGERS, TIME, timeOf } from './presentation.js';

/** A field beside the value's own. */
interface Part {
  readonly pv: Pv;
  readonly path: readonly [string] | readonly ['status', string];
  readonly field: Field;
  datum(): Datum;
}

export interface ModulePresentation extends Presentation {
  readonly parts: readonly Pv[];
}

/** The change that an event of `parts[index]` stands for, in the bits above those of DBE. */
export function changeOfPart(index: number): number {
  return 0x10 << index;
}

/** The part that a module's channel is opened on: its value, or else the first part that it has. */
export function leadingPv(module: ModulePv): Pv | undefined {
  const { value, statusCode, statusText, target, busy, outcome, message } = module;
  return value ?? statusCode ?? statusText ?? target ?? busy ?? outcome ?? message;
}

export function modulePresentation(
  module: ModulePv,
  leading: Pv,
  present: (pv: Pv) => Presentation,
): ModulePresentation {
  const parts = partsOf(module, present);
  const main = module.value ? present(leading) : withoutValue(leading);
  const members = new Map(main.layout.type.members);
  const triggers = { ...main.layout.triggers };
  const status = parts.flatMap(({ path: [, name], field }) => (name ? [[name, field] as const] : []));
  parts.forEach(({ path, field }, index) => {
    members.set(path[0], path.length > 1 ? structure('', status) : field);
    triggers[path.join('.')] = changeOfPart(index);
  });
  triggers.timeStamp = parts.reduce((all, _, index) => all | changeOfPart(index), READING_TRIGGERS.timeStamp);
  // A change of `busy` sends every part, for a client that reads only the fields that are marked.
  const busy = parts.findIndex(({ pv }) => pv === module.busy);
  for (const [path, changes] of Object.entries(triggers))
    if (busy >= 0 && changes & ~DBE.PROPERTY) triggers[path] = changes | changeOfPart(busy);
  const pvs = parts.map(({ pv }) => pv);
  const nextTime = timeOfWhole([leading, ...pvs]);
  return {
    parts: pvs,
    layout: new Layout(structure(main.layout.type.id, members), triggers),
    data() {
      const status: Record<string, Datum> = {};
      const data: Record<string, Datum> = Object.assign({ status }, main.data());
      for (const part of parts) (part.path[1] ? status : data)[part.path[1] ?? part.path[0]] = part.datum();
      data.alarm = worstAlarm(module, [leading, ...pvs]);
      data.timeStamp = nextTime();
      return data;
    },
    write: readOnly,
  };
}

/** The first of the worst, as on an IOC. Its message is the node's reason, where there is one. */
function worstAlarm(module: ModulePv, pvs: readonly Pv[]): Fields {
  const worst = pvs.reduce((a, b) => (b.reading.severity > a.reading.severity ? b : a));
  const alarm = alarmOf(worst.reading);
  const message = worst.reading.severity > 0 ? module.reasonFor(worst) : undefined;
  return message ? { ...alarm, message } : alarm;
}

/** The time of the newest part. It rises with every change, since an archiver drops an update that repeats it. */
function timeOfWhole(pvs: readonly Pv[]): () => Fields {
  let seen: readonly Reading[] = [];
  let stamp = 0;
  return () => {
    const readings = pvs.map(({ reading }) => reading);
    const newest = Math.max(...readings.map((reading) => reading.stamp));
    const clockSetBack = newest < stamp - CLOCK_STEP;
    if (newest > stamp || clockSetBack) stamp = newest;
    else if (stamp > 0 && readings.some((reading, index) => reading !== seen[index])) stamp++;
    seen = readings;
    return timeOf({ stamp });
  };
}

function partsOf(module: ModulePv, present: (pv: Pv) => Presentation): Part[] {
  const asServed = (pv: Pv, path: Part['path']): Part => {
    const own = present(pv);
    return { pv, path, field: own.layout.type.members.get('value') ?? STRING, datum: () => own.data().value };
  };
  const { target, statusCode, statusText, busy, outcome, message } = module;
  const parts: (Part | undefined)[] = [
    target && asServed(target, ['target']),
    statusCode && asServed(statusCode, ['status', 'code']),
    statusText && asServed(statusText, ['status', 'text']),
    busy && { pv: busy, path: ['busy'], field: BOOLEAN, datum: () => busy.reading.value !== 0 },
    outcome && {
      pv: outcome,
      path: ['outcome'],
      field: STRING,
      datum: () => outcome.metadata.labels[Number(outcome.reading.value)],
    },
    message && asServed(message, ['message']),
  ];
  return parts.filter((part) => part !== undefined);
}

function withoutValue(pv: Pv): Omit<Presentation, 'write'> {
  return {
    layout: new Layout(structure('', { alarm: ALARM, timeStamp: TIME }), READING_TRIGGERS),
    data: (): Fields => ({ alarm: alarmOf(pv.reading), timeStamp: timeOf(pv.reading) }),
  };
}

function readOnly(): never {
  throw new ConversionError('a module is read-only: write to its target');
}
