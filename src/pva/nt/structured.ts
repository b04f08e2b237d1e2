// A value that is served whole: a plain structure, an NTTable or an NTNDArray.
import { ConversionError } from '../../pv/conversion.js';
import { DBE, type Pv } from '../../pv/pv.js';
import type { Data, PvDataType, Form, NumberKind, Structure } from '../../pv/structure.js';
import { ANY, arrayOf, BOOLEAN, type Compound, type Datum, type Fields, INT } from '../wire/field.js';
import { isFields, isList, LONG, memberOf, NUMBER_BYTES, STRING, structure } from '../wire/field.js';
import { fieldOf, textOf, toData, toDatum } from './data.js';
import { Layout, type Triggers } from './layout.js';
import { ALARM, alarmOf, ON_VALUE, READING_TRIGGERS, TIME, timeOf } from './presentation.js';
import type { Presentation } from './presentation.js';

interface Mapping {
  readonly type: Compound;
  /** For the fields besides `value`, `alarm` and `timeStamp`. */
  readonly triggers: Triggers;
  fields(data: Data | undefined, pv: Pv): Fields;
  /** `marked` has a `value`. */
  written(marked: Datum): Data;
}

export function structuredPresentation(pv: Pv, whole: Structure): Presentation {
  const mapping = mappingOf(whole.form);
  return {
    layout: new Layout(mapping.type, { ...READING_TRIGGERS, ...mapping.triggers }),
    data: () =>
      Object.assign(
        { alarm: alarmOf(pv.reading), timeStamp: timeOf(pv.reading) },
        mapping.fields(whole.read(), pv),
      ),
    write(marked) {
      if (memberOf(marked, 'value') === undefined) throw new ConversionError('the put has no value');
      const data = mapping.written(marked);
      return { value: textOf(data), deliver: (put) => whole.put(data, put) };
    },
  };
}

function mappingOf(form: Form): Mapping {
  if (form.kind === 'table') return table(form.columns);
  if (form.kind === 'matrix') return matrix(form.element);
  const { type } = form;
  return {
    type: structure('', { value: fieldOf(type), alarm: ALARM, timeStamp: TIME }),
    triggers: {},
    fields: (data) => ({ value: toDatum(type, data) }),
    written: (marked) => toData(type, memberOf(marked, 'value'), 'value'),
  };
}

/** A column holds scalars, so that of an enum holds its labels. */
function table(columns: ReadonlyMap<string, PvDataType>): Mapping {
  const list = [...columns];
  const labels = [...columns.keys()];
  const members = new Map(list.map(([name, element]) => [name, { kind: 'array', element } as const]));
  const value = structure(
    '',
    list.map(([name, type]) => [name, arrayOf(type.kind === 'enum' ? STRING : fieldOf(type))] as const),
  );
  const column = (type: PvDataType, cells: Datum): Datum =>
    type.kind === 'enum' && isList(cells) ? Array.from(cells, (index) => type.labels[Number(index)]) : cells;
  return {
    type: structure('epics:nt/NTTable:1.0', {
      labels: arrayOf(STRING),
      value,
      descriptor: STRING,
      alarm: ALARM,
      timeStamp: TIME,
    }),
    triggers: { labels: DBE.PROPERTY, descriptor: DBE.PROPERTY },
    fields: (data, pv) => ({
      labels,
      value: Object.fromEntries(list.map(([name, type]) => [name, column(type, memberOf(data, name))])),
      descriptor: pv.description,
    }),
    written: (marked) => toData({ kind: 'structure', members }, memberOf(marked, 'value'), 'value'),
  };
}

// prettier-ignore
const PIXEL_KINDS =
  ['boolean', 'byte', 'short', 'int', 'long', 'ubyte', 'ushort', 'uint', 'ulong', 'float', 'double'] as const;

const ND_ARRAY = structure('epics:nt/NTNDArray:1.0', {
  value: {
    kind: 'union',
    id: '',
    members: new Map(PIXEL_KINDS.map((kind) => [`${kind}Value`, arrayOf({ kind })])),
  },
  codec: structure('codec_t', { name: STRING, parameters: ANY }),
  compressedSize: LONG,
  uncompressedSize: LONG,
  uniqueId: INT,
  dataTimeStamp: TIME,
  alarm: ALARM,
  timeStamp: TIME,
  dimension: arrayOf(
    structure('dimension_t', { size: INT, offset: INT, fullSize: INT, binning: INT, reverse: BOOLEAN }),
  ),
  attribute: arrayOf(
    structure('epics:nt/NTAttribute:1.0', {
      name: STRING,
      value: ANY,
      tags: arrayOf(STRING),
      descriptor: STRING,
      alarm: ALARM,
      timeStamp: TIME,
      sourceType: INT,
      source: STRING,
    }),
  ),
});

function matrix(kind: NumberKind): Mapping {
  const members = new Map<string, PvDataType>([
    ['value', { kind: 'array', element: { kind } }],
    ['dimensions', { kind: 'array', element: { kind: 'int' } }],
  ]);
  const changing = ['compressedSize', 'uncompressedSize', 'uniqueId', 'dataTimeStamp', 'dimension'];
  return {
    type: ND_ARRAY,
    triggers: Object.fromEntries(changing.map((name) => [name, ON_VALUE])),
    fields(data, { reading }) {
      const elements = listOf(memberOf(data, 'value'));
      const bytes = elements.length * NUMBER_BYTES[kind];
      return {
        value: { [`${kind}Value`]: elements },
        compressedSize: bytes,
        uncompressedSize: bytes,
        // Viewers drop an image whose ID they have just seen.
        uniqueId: reading.stamp % 2 ** 31,
        dataTimeStamp: timeOf(reading),
        dimension: Array.from(listOf(memberOf(data, 'dimensions')), (size) => ({
          size,
          fullSize: size,
          binning: 1,
        })),
      };
    },
    written(marked) {
      if (memberOf(marked, 'codec', 'name')) throw new ConversionError('a matrix cannot be compressed');
      const chosen = memberOf(marked, 'value');
      const [value] = isFields(chosen) ? Object.values(chosen) : [];
      const dimensions = Array.from(listOf(memberOf(marked, 'dimension')), (one) => memberOf(one, 'size'));
      return toData({ kind: 'structure', members }, { value, dimensions }, 'matrix');
    },
  };
}

function listOf(datum: Datum): Int8Array | Uint8Array | readonly Datum[] {
  return isList(datum) ? datum : [];
}
