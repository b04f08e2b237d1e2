// The motor record's fields, with its native types.
import { type Metadata, NO_METADATA, type NativeType, type PendingPut } from '../../pv/pv.js';
import { LINK_DOWN, NO_ALARM, WRITE_FAILED, worse } from '../base/alarm.js';
import type { FieldValue } from '../base/definition.js';
import type { FieldSpec, FieldTable } from '../base/field.js';
import {
  constant,
  constantMenu,
  derived,
  derivedMenu,
  inUnits,
  menuMetadata,
  storedNumber,
} from '../base/field-specs.js';
import { PRECISION, analog, tableOf } from '../values/fields.js';
import { OUTPUT_MODES, SEVERITIES, YES_NO } from '../base/menus.js';
import { isReadBack } from './read-back.js';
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
      if (isReadBack(value, get(motor))) put.reply();
      else put.fail(`${field} cannot be changed on SECoP equipment`);
    },
  };
}

function each(names: string, spec: Spec): Record<string, Spec> {
  return Object.fromEntries(names.split(' ').map((name) => [name, spec]));
}

function neutral(type: NativeType, value: FieldValue): Spec {
  return fixed(type, () => value);
}

/** A kind of move that SECoP lacks. Its client waits for DMOV, so it is refused as a move is. */
function impossibleMove(type: NativeType): Spec {
  return {
    ...constant(type, 0),
    level: 0,
    set: (motor, value, put, field) =>
      value ? motor.refuse(put, `SECoP equipment cannot be moved by ${field}`) : put.reply(),
  };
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
const haltState = (motor: MotorRecord): number => SPMG.indexOf(motor.halted ? 'Stop' : 'Go');

function perSecond({ metadata: { units, precision } }: MotorRecord): Metadata {
  return { ...NO_METADATA, units: units && `${units}/s`, precision: precision + 2 };
}

const velocity: Spec = {
  type: 'DOUBLE',
  level: 0,
  get: (motor) => motor.velocity.value,
  metadata: perSecond,
  alarm: ({ readbackAlarm, parts }) => worse(readbackAlarm, parts.ramp?.quality ?? NO_ALARM),
  set: (motor, value, put) => motor.velocity.write(Number(value), put),
};

const highLimit: Spec = { ...fixed('DOUBLE', (motor) => Math.min(motor.high, NO_LIMIT)), metadata: inUnits };
const lowLimit: Spec = { ...fixed('DOUBLE', (motor) => Math.max(motor.low, -NO_LIMIT)), metadata: inUnits };
const readback: Spec = {
  type: 'DOUBLE',
  get: (motor) => motor.position,
  metadata: ownMetadata,
  alarm: (motor) => motor.readbackAlarm,
};
const setpoint = (motor: MotorRecord): number => Number(motor.reading.value);
const step = (motor: MotorRecord): number => motor.numberSetting('TWV', 1);

function statusBits({ upwards, done, readbackAlarm }: MotorRecord): number {
  return (
    MSTA.HOMED |
    (upwards ? MSTA.DIRECTION : 0) |
    (done ? MSTA.DONE : MSTA.MOVING) |
    (readbackAlarm.severity >= WRITE_FAILED.severity ? MSTA.PROBLEM : 0) |
    (readbackAlarm.status === LINK_DOWN.status ? MSTA.COMM_ERR : 0)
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
  STOP: button((motor, put) => motor.stop(put)),
  SPMG: {
    type: 'ENUM',
    level: 0,
    get: haltState,
    metadata: menuMetadata(SPMG),
    set(motor, index, put) {
      const choice = SPMG[Number(index)];
      // Going on after Pause would send the old target a second time.
      if (choice === 'Stop' || choice === 'Go') motor.setHalted(choice === 'Stop', put);
      else put.fail('SPMG takes only Stop and Go');
    },
  },
  LSPG: derivedMenu(SPMG, haltState),
  ...each('LVAL LDVL', { ...derived('DOUBLE', setpoint), metadata: inUnits }),
  ...each('ALST MLST', readback),
  DMOV: derived('SHORT', (motor) => Number(motor.done)),
  MOVN: derived('SHORT', (motor) => Number(!motor.done)),
  ...each(
    'TDIR CDIR',
    derived('SHORT', (motor: MotorRecord) => Number(motor.upwards)),
  ),
  LVIO: derived('SHORT', (motor) => Number(motor.limitViolated)),
  MISS: derived('SHORT', (motor) => Number(motor.parts.outcomeName() === 'OffTarget')),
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
  SET: {
    ...constantMenu(['Use', 'Set']),
    level: 0,
    set: (motor, index, put) => motor.setCalibrating(index !== 0, put),
  },
  SSET: button((motor, put) => motor.setCalibrating(true, put)),
  SUSE: button((motor, put) => motor.setCalibrating(false, put)),
  ...each('HOMF HOMR JOGF JOGR', impossibleMove('SHORT')),
  RVAL: impossibleMove('LONG'),
  CNEN: neutralMenu(['Disable', 'Enable'], 1),
  UEIP: neutralMenu(['No', 'Yes']),
  URIP: neutralMenu(['No', 'Yes']),
  NTM: neutralMenu(YES_NO, 1),
  STUP: neutralMenu(['OFF', 'ON', 'BUSY']),
  LOCK: neutralMenu(YES_NO),
  OMSL: neutralMenu(OUTPUT_MODES),
  HLSV: neutralMenu(SEVERITIES),
  ACCU: neutralMenu(['Use ACCL', 'Use ACCS']),
  RMOD: neutralMenu(['Default', 'Arithmetic', 'Geometric', 'In-Position']),
  RSTM: neutralMenu(['Never', 'Always', 'NearZero', 'Conditional']),
  ACCL: neutral('DOUBLE', ACCELERATION_SECONDS),
  FRAC: neutral('FLOAT', 1),
  SREV: neutral('LONG', 1),
  NTMF: neutral('LONG', 2),
  ...each('MRES ERES RRES UREV', neutral('DOUBLE', 1)),
  ...each('OFF VBAS BDST BVEL BACC JVEL JAR HVEL DLY SPDB ACCS', neutral('DOUBLE', 0)),
  ...each('S SBAS SMAX SBAK PCOF ICOF DCOF', neutral('DOUBLE', 0)),
  ...each('RTRY FOF VOF SYNC IGSET', neutral('SHORT', 0)),
  ...each('OUT DOL RDBL RLNK STOO DINP RINP INIT PREM POST', neutral('STRING', '')),
  // No client can write these on a real motor either.
  VERS: constant('FLOAT', 0),
  ...each('RHLM RLLM LRLV MMAP NMAP', constant('DOUBLE', 0)),
  ...each('RRBV LRVL RMP REP RDIF RVEL MIP', constant('LONG', 0)),
  ...each('HLS LLS RHLS RLLS ATHM RCNT CARD PP', constant('SHORT', 0)),
});
