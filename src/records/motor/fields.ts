// The motor record's fields, with its native types.
import { type Metadata, NO_METADATA, type NativeType, type PendingPut } from '../../ca/pv.js';
import { INVALID, LINK_DOWN } from '../alarm.js';
import type { FieldValue } from '../definition.js';
import type { FieldSpec, FieldTable } from '../field.js';
import { constant, derived, inUnits, menuMetadata, storedNumber } from '../fields/specs.js';
import { PRECISION, analog, tableOf } from '../fields/tables.js';
import { OUTPUT_MODES, YES_NO } from '../menus.js';
import type { MotorRecord } from './record.js';

type Spec = FieldSpec<MotorRecord>;

// pyepics takes limits of 0 and 0 literally, so "none" has to be a wide range.
const NO_LIMIT = 1e30;
// ophyd-async gives a move distance / VELO + 2 ACCL + 10 s, and a cryostat may need hours to settle.
const ACCELERATION_SECONDS = 43_200;
const SPMG = ['Stop', 'Pause', 'Move', 'Go'] as const;
const MSTA = { DIRECTION: 0x1, DONE: 0x2, PROBLEM: 0x200, MOVING: 0x400, COMM_ERR: 0x1000, HOMED: 0x4000 };

/** Takes a write of the value that it has, as restore tools make, and refuses a change. */
function fixed(type: NativeType, get: (motor: MotorRecord) => FieldValue): Spec {
  return {
    type,
    get,
    set(motor, value, put, field) {
      if (value === get(motor)) put.reply();
      else put.fail(`${field} cannot be changed on SECoP equipment`);
    },
  };
}

function neutral(type: NativeType, value: FieldValue, names: string): Record<string, Spec> {
  return Object.fromEntries(names.split(' ').map((name) => [name, fixed(type, () => value)]));
}

function neutralMenu(menu: readonly string[], index = 0): Spec {
  return { ...fixed('ENUM', () => index), metadata: menuMetadata(menu) };
}

/** Reads 0, and acts when something else is written. */
function button(act: (motor: MotorRecord, put: PendingPut) => void): Spec {
  return {
    ...constant('SHORT', 0),
    level: 0,
    set: (motor, value, put) => (value ? act(motor, put) : put.reply()),
  };
}

const ownMetadata = (motor: MotorRecord): Metadata => motor.metadata;
const stopGroup = (motor: MotorRecord): string => motor.parts.stop?.accessGroup ?? motor.accessGroup;

function velocityOf({ parts: { ramp, rampPerVelocity } }: MotorRecord): number {
  const velocity = Math.abs(Number(ramp?.reading.value)) / rampPerVelocity;
  // A ramp of 0 means "as fast as it goes", but a VELO of 0 makes ophyd-async raise.
  return velocity > 0 ? velocity : 1;
}

function perSecond({ metadata: { units, precision } }: MotorRecord): Metadata {
  return { ...NO_METADATA, units: units && `${units}/s`, precision: precision + 2 };
}

const velocity: Spec = {
  type: 'DOUBLE',
  level: 0,
  get: velocityOf,
  metadata: perSecond,
  group: (motor) => motor.parts.ramp?.accessGroup ?? motor.accessGroup,
  set(motor, value, put) {
    const { ramp, rampWritable, rampPerVelocity } = motor.parts;
    if (value === velocityOf(motor)) put.reply();
    else if (!rampWritable || !ramp?.writable)
      put.fail('VELO cannot be changed: the module has no writable ramp');
    else if (!(Number(value) > 0)) put.fail('VELO must be above 0');
    else ramp.put(Number((Number(value) * rampPerVelocity).toPrecision(15)), put);
  },
};

const highLimit: Spec = { ...fixed('DOUBLE', (motor) => Math.min(motor.high, NO_LIMIT)), metadata: inUnits };
const lowLimit: Spec = { ...fixed('DOUBLE', (motor) => Math.max(motor.low, -NO_LIMIT)), metadata: inUnits };
const readback: Spec = { type: 'DOUBLE', get: (motor) => motor.position, metadata: ownMetadata };
const setpoint = (motor: MotorRecord): number => Number(motor.reading.value);
const step = (motor: MotorRecord): number => motor.numberSetting('TWV', 1);

function statusBits({ upwards, done, reading }: MotorRecord): number {
  return (
    MSTA.HOMED |
    (upwards ? MSTA.DIRECTION : 0) |
    (done ? MSTA.DONE : MSTA.MOVING) |
    (reading.severity >= INVALID - 1 ? MSTA.PROBLEM : 0) |
    (reading.status === LINK_DOWN.status ? MSTA.COMM_ERR : 0)
  );
}

export const MOTOR_FIELDS: FieldTable<MotorRecord> = tableOf<MotorRecord>(analog('DOUBLE'), PRECISION, {
  RBV: readback,
  DRBV: readback,
  DVAL: {
    type: 'DOUBLE',
    level: 0,
    get: setpoint,
    metadata: ownMetadata,
    set: (motor, value, put) => motor.moveTo(Number(value), put),
  },
  DIFF: { ...derived('DOUBLE', (motor) => setpoint(motor) - motor.position), metadata: inUnits },
  RLV: {
    ...constant('DOUBLE', 0),
    level: 0,
    metadata: inUnits,
    set: (motor, value, put) => motor.moveBy(Number(value), put),
  },
  TWV: { ...storedNumber('DOUBLE', () => 1), level: 0, metadata: inUnits },
  TWF: button((motor, put) => motor.moveBy(step(motor), put)),
  TWR: button((motor, put) => motor.moveBy(-step(motor), put)),
  STOP: { ...button((motor, put) => motor.stop(put)), group: stopGroup },
  SPMG: {
    type: 'ENUM',
    level: 0,
    get: (motor) => SPMG.indexOf(motor.halted ? 'Stop' : 'Go'),
    metadata: menuMetadata(SPMG),
    set(motor, index, put) {
      const choice = SPMG[Number(index)];
      // Going on after Pause would send the old target a second time.
      if (choice === 'Stop' || choice === 'Go') motor.setHalted(choice === 'Stop', put);
      else put.fail('SPMG takes only Stop and Go');
    },
  },
  DMOV: derived('SHORT', (motor) => Number(motor.done)),
  MOVN: derived('SHORT', (motor) => Number(!motor.done)),
  TDIR: derived('SHORT', (motor) => Number(motor.upwards)),
  LVIO: derived('SHORT', (motor) => Number(motor.limitViolated)),
  MSTA: derived('DOUBLE', statusBits),
  HLM: highLimit,
  DHLM: highLimit,
  LLM: lowLimit,
  DLLM: lowLimit,
  VELO: velocity,
  VMAX: {
    ...fixed('DOUBLE', ({ parts: { ramp, rampPerVelocity } }) =>
      ramp && Number.isFinite(ramp.high) ? ramp.high / rampPerVelocity : NO_LIMIT,
    ),
    metadata: perSecond,
  },
  RDBD: { ...fixed('DOUBLE', (motor) => motor.parts.deadband), metadata: inUnits },
  DIR: neutralMenu(['Pos', 'Neg']),
  FOFF: neutralMenu(['Variable', 'Frozen']),
  SET: neutralMenu(['Use', 'Set']),
  CNEN: neutralMenu(['Disable', 'Enable'], 1),
  UEIP: neutralMenu(['No', 'Yes']),
  URIP: neutralMenu(['No', 'Yes']),
  NTM: neutralMenu(YES_NO, 1),
  STUP: neutralMenu(['OFF', 'ON', 'BUSY']),
  LOCK: neutralMenu(YES_NO),
  OMSL: neutralMenu(OUTPUT_MODES),
  ...neutral('DOUBLE', ACCELERATION_SECONDS, 'ACCL'),
  ...neutral('DOUBLE', 1, 'MRES ERES RRES UREV FRAC'),
  ...neutral(
    'DOUBLE',
    0,
    'OFF VBAS BDST BVEL BACC JVEL JAR HVEL DLY SPDB ACCS S SBAS SMAX SBAK PCOF ICOF DCOF VERS',
  ),
  ...neutral('LONG', 1, 'SREV'),
  ...neutral('LONG', 0, 'RVAL RRBV RMP REP RDIF RVEL MIP'),
  ...neutral(
    'SHORT',
    0,
    'HLS LLS RHLS RLLS ATHM HOMF HOMR JOGF JOGR MISS RCNT RTRY CARD SSET SUSE FOF VOF SYNC',
  ),
  ...neutral('STRING', '', 'OUT DOL RDBL RLNK STOO DINP RINP INIT PREM POST'),
});
