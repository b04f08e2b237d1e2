// NTScalar, NTScalarArray and NTEnum, with the fields and types that QSRV 2 gives a record.
import type { Shape } from '../../pv/channel-name.js';
import { ConversionError, convertPut, readText } from '../../pv/conversion.js';
import { DBE, type Metadata, type NativeType, type Pv, type Value } from '../../pv/pv.js';
import { cutText } from '../../pv/text.js';
import {
  arrayOf,
  BOOLEAN,
  type Datum,
  type Field,
  type Fields,
  INT,
  memberOf,
  type ScalarKind,
  STRING,
  structure,
} from '../wire/field.js';
import { checkInteger } from './data.js';
import { Layout, type Triggers } from './layout.js';
import {
  ALARM,
  alarmOf,
  ENUM,
  type Presentation,
  READING_TRIGGERS,
  TIME,
  timeOf,
  type Write,
} from './presentation.js';

const FORM = {
  index: 0,
  choices: ['Default', 'String', 'Binary', 'Decimal', 'Hex', 'Exponential', 'Engineering'],
};
const LIMITS = ['lowAlarm', 'lowWarning', 'highWarning', 'highAlarm'];

const TRIGGERS: Triggers = {
  ...READING_TRIGGERS,
  'value.choices': DBE.PROPERTY,
  display: DBE.PROPERTY,
  control: DBE.PROPERTY,
  valueAlarm: DBE.PROPERTY,
};

const ENUM_LAYOUT = new Layout(
  structure('epics:nt/NTEnum:1.0', {
    value: ENUM,
    alarm: ALARM,
    timeStamp: TIME,
    display: structure('', { description: STRING }),
  }),
  TRIGGERS,
);
const layouts = new Map<string, Layout>();

export function scalarId(value: Field): string {
  return value.kind === 'array' ? 'epics:nt/NTScalarArray:1.0' : 'epics:nt/NTScalar:1.0';
}

function layoutOf(kind: ScalarKind, list: boolean): Layout {
  const key = list ? `${kind}[]` : kind;
  let layout = layouts.get(key);
  if (layout) return layout;
  const value = list ? arrayOf({ kind }) : { kind };
  const members = { value, alarm: ALARM, timeStamp: TIME, ...propertyFields(kind) };
  layouts.set(key, (layout = new Layout(structure(scalarId(value), members), TRIGGERS)));
  return layout;
}

function propertyFields(kind: ScalarKind): Record<string, Field> {
  const texts = { description: STRING, units: STRING };
  if (kind === 'string') return { display: structure('', texts) };
  const limits = { limitLow: { kind }, limitHigh: { kind } };
  return {
    display: structure('', { ...limits, ...texts, precision: INT, form: ENUM }),
    control: structure('', { ...limits, minStep: { kind } }),
    valueAlarm: structure('', [
      ['active', BOOLEAN],
      ...LIMITS.map((limit) => [`${limit}Limit`, { kind }] as const),
      ...LIMITS.map((limit) => [`${limit}Severity`, INT] as const),
      ['hysteresis', { kind: 'double' }],
    ]),
  };
}

interface Properties {
  readonly metadata: Metadata;
  readonly description: string;
  readonly display: Fields;
  readonly control: Fields;
  readonly valueAlarm: Fields;
}

function propertiesOf(metadata: Metadata, description: string): Properties {
  const { units, precision, displayLow, displayHigh, controlLow, controlHigh, lolo, low, high, hihi } =
    metadata;
  return {
    metadata,
    description,
    display: { limitLow: displayLow, limitHigh: displayHigh, description, units, precision, form: FORM },
    control: { limitLow: controlLow, limitHigh: controlHigh },
    valueAlarm: { lowAlarmLimit: lolo, lowWarningLimit: low, highWarningLimit: high, highAlarmLimit: hihi },
  };
}

/** With `$`, a STRING comes as its characters, as from QSRV 2, and a CHAR array as text. */
type Form = 'scalar' | 'enum' | 'list' | 'characters' | 'text';

function formOf({ pv, capacity, longString }: Shape): Form {
  if (longString) return pv.type === 'STRING' ? 'characters' : 'text';
  return capacity > 1 ? 'list' : pv.type === 'ENUM' ? 'enum' : 'scalar';
}

export class FlatPresentation implements Presentation {
  readonly layout: Layout;
  private readonly pv: Pv;
  private readonly form: Form;
  private readonly kind: ScalarKind;
  private properties: Properties | undefined;

  constructor(private readonly shape: Shape) {
    const form = formOf(shape);
    this.pv = shape.pv;
    this.form = form;
    this.kind = form === 'characters' ? 'byte' : form === 'text' ? 'string' : kindOf(shape.pv);
    this.layout =
      form === 'enum' ? ENUM_LAYOUT : layoutOf(this.kind, form === 'list' || form === 'characters');
  }

  data(): Fields {
    const { reading, metadata, description } = this.pv;
    if (this.properties?.metadata !== metadata || this.properties.description !== description)
      this.properties = propertiesOf(metadata, description);
    const { display, control } = this.properties;
    // As from QSRV 2, an array's alarm limits read as zero.
    const valueAlarm = this.form === 'list' ? undefined : this.properties.valueAlarm;
    const value = this.shown(reading.value, metadata);
    return { value, alarm: alarmOf(reading), timeStamp: timeOf(reading), display, control, valueAlarm };
  }

  write(marked: Datum): Write {
    const given = this.form === 'enum' ? memberOf(marked, 'value', 'index') : memberOf(marked, 'value');
    if (given === undefined) throw new ConversionError('the put has no value');
    const value = this.converted(given);
    return { value, deliver: (put) => this.pv.put(value, put) };
  }

  private shown(value: Value, { labels }: Metadata): Datum {
    if (this.form === 'list') return value;
    if (this.form === 'text')
      return Buffer.from(value as Uint8Array)
        .toString()
        .split('\0', 1)[0];
    // An array with room for one element is served as a scalar.
    const one = typeof value === 'object' ? value[0] : value;
    if (this.form === 'scalar') return one;
    if (this.form === 'enum') return { index: one, choices: labels };
    return Buffer.from(`${cutText(String(one), this.shape.capacity - 1)}\0`);
  }

  /** `given` has the type of the layout's value. */
  private converted(given: Datum): Value {
    const { pv, kind } = this;
    if (this.form === 'text') return convertPut(pv, Buffer.from(given as string), 'CHAR');
    if (given instanceof Int8Array) {
      const bytes = Buffer.from(given.buffer, given.byteOffset, given.length);
      return this.form === 'characters'
        ? readText(bytes, this.shape.capacity - 1)
        : convertPut(pv, bytes, 'CHAR');
    }
    const elements = (this.form === 'list' ? given : [given]) as readonly (number | string)[];
    if (kind === 'long') elements.forEach((element) => checkInteger(Number(element), kind));
    return convertPut(pv, kind === 'byte' ? [Number(given) & 0xff] : elements, pv.type);
  }
}

// The type of a record's value or field. Channel Access lacks unsigned types, and widens such fields.

const SIGNED: Readonly<Record<NativeType, ScalarKind>> = {
  STRING: 'string',
  CHAR: 'byte',
  SHORT: 'short',
  ENUM: 'ushort',
  LONG: 'int',
  FLOAT: 'float',
  DOUBLE: 'double',
};
const UNSIGNED: Partial<Record<NativeType, ScalarKind>> = { CHAR: 'ubyte', LONG: 'ushort', DOUBLE: 'uint' };

const STATE_VALUE = /^(ZR|ON|TW|TH|FR|FV|SX|SV|EI|NI|TE|EL|TV|TT|FT|FF)VL$/;
/** Besides these, every field that is a CHAR is unsigned. */
const UNSIGNED_FIELDS: Partial<Record<string, RegExp>> = {
  mbbi: STATE_VALUE,
  mbbo: STATE_VALUE,
  waveform: /^(NELM|NORD)$/,
  busy: /^(RVAL|OVAL|ORAW|MASK|RBV|ORBV|MLST|LALM|IVOV)$/,
  motor: /^(MSTA|MMAP|NMAP|MIP|NTMF)$/,
};

function kindOf(pv: Pv): ScalarKind {
  if (pv.wideInteger) return 'long';
  const [, field] = pv.name.split('.');
  if (field === 'UTAG') return 'ulong';
  const unsigned = field && (pv.type === 'CHAR' || UNSIGNED_FIELDS[pv.recordType]?.test(field));
  return (unsigned ? UNSIGNED[pv.type] : undefined) ?? SIGNED[pv.type];
}
