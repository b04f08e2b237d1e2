// The motor record's fields: their native types, and what a write to each can change at the node.
import { type Metadata, NO_METADATA, type NativeType, type PendingPut } from '../../pv/pv.js';
import { LINK_DOWN, WRITE_FAILED, worse } from '../base/alarm.js';
import type { FieldValue } from '../base/definition.js';
import { type FieldSpec, type FieldTable, inUnits, menuMetadata } from '../base/field.js';
import { PRECISION, analog, tableOf } from '../values/fields.js';
import { OUTPUT_MODES, SEVERITIES, YES_NO } from '../base/menus.js';
import type { MotorParts, MotorRecord } from './record.js';
import { type Velocity, isReadBack } from './velocity.js';

// pyepics takes limits of 0 and 0 literally, so "none" has to be a wide range.
const NO_LIMIT = 1e30;
// ophyd-async gives a move distance / VELO + 2 ACCL + 10 s, and a cryostat may need hours to settle.
const ACCELERATION_SECONDS = 43_200;
const SPMG = ['Stop', 'Pause', 'Move', 'Go'] as const;
const MSTA = { DIRECTION: 0x1, DONE: 0x2, PROBLEM: 0x200, MOVING: 0x400, COMM_ERR: 0x1000, HOMED: 0x4000 };

/** What a field can read of its record. */
type MotorState = Pick<
  MotorRecord,
  | 'reading'
  | 'metadata'
  | 'low'
  | 'high'
  | 'position'
  | 'resolution'
  | 'readbackAlarm'
  | 'done'
  | 'moving'
  | 'upwards'
  | 'limitViolated'
  | 'mode'
  | 'numberSetting'
> & {
  readonly velocity: Pick<Velocity, 'value' | 'maximum' | 'alarm'>;
  readonly parts: Pick<MotorParts, 'deadband' | 'outcomeName'>;
};

/**
 * What a write may do, by the effect that its field declares. An effect names the accessible of the module
 * that the write changes, and `readOnly`, `exclude`, DISP and access groups follow from it. A field
 * gets the means for its own effect only, so the compiler rejects one that declares too little.
 */
interface Means {
  target: Pick<MotorRecord, 'moveTo' | 'moveBy'>;
  stop: Pick<MotorRecord, 'stop' | 'setMode'>;
  ramp: { readonly velocity: Pick<Velocity, 'write'> };
  /** The write stays in the bridge. */
  none: Pick<MotorRecord, 'refuse' | 'setCalibrating' | 'setByClient'>;
}

export type MotorEffect = Exclude<keyof Means, 'none'>;

type ReadOnlyField = Omit<FieldSpec<MotorState>, 'set'> & { readonly set?: never };
type Write<E extends keyof Means> = (
  motor: MotorState & Means[E],
  value: FieldValue,
  put: PendingPut,
  field: string,
) => void;

/** A field that clients can write. A plain object with a `set` does not fit the table below. */
class Writable {
  private constructor(
    readonly effect: keyof Means,
    readonly spec: FieldSpec<MotorRecord>,
  ) {}

  static with<E extends keyof Means>(effect: E, shown: ReadOnlyField, write: Write<E>): Writable {
    return new Writable(effect, {
      ...shown,
      set: (motor, value, put, field) => write(motor, value, put, field),
    });
  }
}

type Field = ReadOnlyField | Writable;
type Getter = (motor: MotorState) => FieldValue;

function reads(
  type: NativeType,
  get: Getter | FieldValue,
  metadata?: ReadOnlyField['metadata'],
): ReadOnlyField {
  return { type, get: typeof get === 'function' ? get : () => get, ...(metadata && { metadata }) };
}

function menu(choices: readonly string[], get: Getter | number = 0): ReadOnlyField {
  return reads('ENUM', get, menuMetadata(choices));
}

/** A field that operates the motor, and so has access level 0. */
function control<E extends keyof Means>(effect: E, shown: ReadOnlyField, write: Write<E>): Writable {
  return Writable.with(effect, { ...shown, level: 0 }, write);
}

/** Reads 0, and acts when something else is written. */
function button<E extends keyof Means>(
  effect: E,
  act: (motor: MotorState & Means[E], put: PendingPut) => void,
): Writable {
  return control(effect, reads('SHORT', 0), (motor, value, put) => (value ? act(motor, put) : put.reply()));
}

/** Takes a write of the value that it has, as restore tools make, and refuses a change. */
function fixed(shown: ReadOnlyField): Writable {
  return Writable.with('none', shown, (motor, value, put, field) => {
    if (isReadBack(value, shown.get(motor, field))) put.reply();
    else put.fail(`${field} cannot be changed on SECoP equipment`);
  });
}

/** A kind of move that SECoP lacks. Its client waits for DMOV, so it is refused as a move is. */
function impossibleMove(type: NativeType): Writable {
  return control('none', reads(type, 0), (motor, value, put, field) =>
    value ? motor.refuse(put, `SECoP equipment cannot be moved by ${field}`) : put.reply(),
  );
}

function each(names: string, field: Field): Record<string, Field> {
  return Object.fromEntries(names.split(' ').map((name) => [name, field]));
}

const ownMetadata = (motor: MotorState): Metadata => motor.metadata;
const setpoint = (motor: MotorState): number => Number(motor.reading.value);
const step = (motor: MotorState): number => motor.numberSetting('TWV', 1);
const isStep = (value: FieldValue): boolean => Number.isFinite(value);
const mode = menu(SPMG, (motor) => SPMG.indexOf(motor.mode));
const readback = {
  ...reads('DOUBLE', (motor) => motor.position, ownMetadata),
  alarm: (motor: MotorState) => motor.readbackAlarm,
};

function perSecond({ metadata: { units, precision } }: MotorState): Metadata {
  return { ...NO_METADATA, units: units && `${units}/s`, precision: precision + 2 };
}

function statusBits({ upwards, moving, readbackAlarm }: MotorState): number {
  return (
    MSTA.HOMED |
    (upwards ? MSTA.DIRECTION : 0) |
    (moving ? MSTA.MOVING : MSTA.DONE) |
    (readbackAlarm.severity >= WRITE_FAILED.severity ? MSTA.PROBLEM : 0) |
    (readbackAlarm.status === LINK_DOWN.status ? MSTA.COMM_ERR : 0)
  );
}

const FIELDS: Readonly<Record<string, Field>> = {
  DVAL: control('target', reads('DOUBLE', setpoint, ownMetadata), (motor, value, put) =>
    motor.moveTo(Number(value), put),
  ),
  RLV: control('target', reads('DOUBLE', 0, inUnits), (motor, value, put) =>
    motor.moveBy(Number(value), put),
  ),
  TWF: button('target', (motor, put) => motor.moveBy(step(motor), put)),
  TWR: button('target', (motor, put) => motor.moveBy(-step(motor), put)),
  STOP: button('stop', (motor, put) => motor.stop(put)),
  // Go can also send a paused target. The record checks the client's right to VAL for that.
  SPMG: control('stop', mode, (motor, index, put) => {
    const choice = SPMG[Number(index)];
    if (choice === undefined || choice === 'Move') put.fail('SPMG takes only Stop, Pause and Go');
    else motor.setMode(choice, put);
  }),
  VELO: control(
    'ramp',
    {
      ...reads('DOUBLE', (motor) => motor.velocity.value, perSecond),
      alarm: (motor) => worse(motor.readbackAlarm, motor.velocity.alarm),
    },
    (motor, value, put) => motor.velocity.write(Number(value), put),
  ),
  TWV: control('none', { ...reads('DOUBLE', step, inUnits), accepts: isStep }, (motor, value, put) => {
    if (!isStep(value)) return put.fail('TWV must be a finite number');
    motor.setByClient('TWV', value);
    put.reply();
  }),
  SET: control('none', menu(['Use', 'Set']), (motor, index, put) => motor.setCalibrating(index !== 0, put)),
  SSET: button('none', (motor, put) => motor.setCalibrating(true, put)),
  SUSE: button('none', (motor, put) => motor.setCalibrating(false, put)),
  ...each('HOMF HOMR JOGF JOGR', impossibleMove('SHORT')),
  RVAL: impossibleMove('LONG'),

  ...each('RBV DRBV ALST MLST', readback),
  ...each('LVAL LDVL', reads('DOUBLE', setpoint, inUnits)),
  DIFF: reads('DOUBLE', (motor) => setpoint(motor) - motor.position, inUnits),
  LSPG: mode,
  DMOV: reads('SHORT', (motor) => Number(motor.done)),
  MOVN: reads('SHORT', (motor) => Number(motor.moving)),
  ...each(
    'TDIR CDIR',
    reads('SHORT', (motor) => Number(motor.upwards)),
  ),
  LVIO: reads('SHORT', (motor) => Number(motor.limitViolated)),
  MISS: reads('SHORT', (motor) => Number(motor.parts.outcomeName() === 'OffTarget')),
  MSTA: reads('DOUBLE', statusBits),

  ...each('HLM DHLM', fixed(reads('DOUBLE', (motor) => Math.min(motor.high, NO_LIMIT), inUnits))),
  ...each('LLM DLLM', fixed(reads('DOUBLE', (motor) => Math.max(motor.low, -NO_LIMIT), inUnits))),
  VMAX: fixed(reads('DOUBLE', (motor) => Math.min(motor.velocity.maximum, NO_LIMIT), perSecond)),
  RDBD: fixed(reads('DOUBLE', (motor) => Math.max(motor.parts.deadband, motor.resolution), inUnits)),
  // With one step to a revolution, all three are the resolution.
  ...each('MRES ERES UREV', fixed(reads('DOUBLE', (motor) => motor.resolution, inUnits))),
  SREV: fixed(reads('LONG', 1)),

  // The rest have no meaning here, and read as on a motor that does not use them.
  DIR: fixed(menu(['Pos', 'Neg'])),
  FOFF: fixed(menu(['Variable', 'Frozen'])),
  CNEN: fixed(menu(['Disable', 'Enable'], 1)),
  ...each('UEIP URIP', fixed(menu(['No', 'Yes']))),
  NTM: fixed(menu(YES_NO, 1)),
  STUP: fixed(menu(['OFF', 'ON', 'BUSY'])),
  LOCK: fixed(menu(YES_NO)),
  OMSL: fixed(menu(OUTPUT_MODES)),
  HLSV: fixed(menu(SEVERITIES)),
  ACCU: fixed(menu(['Use ACCL', 'Use ACCS'])),
  RMOD: fixed(menu(['Default', 'Arithmetic', 'Geometric', 'In-Position'])),
  RSTM: fixed(menu(['Never', 'Always', 'NearZero', 'Conditional'])),
  ACCL: fixed(reads('DOUBLE', ACCELERATION_SECONDS)),
  FRAC: fixed(reads('FLOAT', 1)),
  NTMF: fixed(reads('LONG', 2)),
  RRES: fixed(reads('DOUBLE', 1)),
  ...each('OFF VBAS BDST BVEL BACC JVEL JAR HVEL DLY SPDB ACCS', fixed(reads('DOUBLE', 0))),
  ...each('S SBAS SMAX SBAK PCOF ICOF DCOF', fixed(reads('DOUBLE', 0))),
  ...each('RTRY FOF VOF SYNC IGSET', fixed(reads('SHORT', 0))),
  ...each('OUT DOL RDBL RLNK STOO DINP RINP INIT PREM POST', fixed(reads('STRING', ''))),
  // No client can write these on a real motor either.
  VERS: reads('FLOAT', 0),
  ...each('RHLM RLLM LRLV MMAP NMAP', reads('DOUBLE', 0)),
  ...each('RRBV LRVL RMP REP RDIF RVEL MIP', reads('LONG', 0)),
  ...each('HLS LLS RHLS RLLS ATHM RCNT CARD PP', reads('SHORT', 0)),
};

export const MOTOR_FIELDS: FieldTable<MotorRecord> = tableOf<MotorRecord>(
  analog('DOUBLE'),
  PRECISION,
  Object.fromEntries(
    Object.entries(FIELDS).map(([name, field]) => [name, field instanceof Writable ? field.spec : field]),
  ),
);

/** The fields whose writes reach the node. */
export const MOTOR_EFFECTS: ReadonlyMap<string, MotorEffect> = new Map([
  ['VAL', 'target'],
  ...Object.entries(FIELDS).flatMap(([name, field]): [string, MotorEffect][] =>
    field instanceof Writable && field.effect !== 'none' ? [[name, field.effect]] : [],
  ),
]);
