// Structured values as pvData, both ways.
import { ConversionError, toIndex } from '../../pv/conversion.js';
import { parseNumber } from '../../pv/number-text.js';
import type { Data, PvDataType, NumberKind } from '../../pv/structure.js';
import { arrayOf, type Datum, type Field, isFields, isList, memberOf } from '../wire/field.js';
import { NUMBER_BYTES, structure } from '../wire/field.js';
import { ENUM } from './presentation.js';

const BOOLEANS = ['false', 'true'];

export function fieldOf(type: PvDataType): Field {
  if (type.kind === 'enum') return ENUM;
  if (type.kind === 'array') return arrayOf(fieldOf(type.element));
  if (type.kind !== 'structure') return type;
  return structure(
    '',
    [...type.members].map(([name, member]) => [name, fieldOf(member)] as const),
  );
}

/** pvData cannot leave a member out, so one that is absent is NaN or no choice where its type allows. */
export function toDatum(type: PvDataType, data: Data | undefined): Datum {
  switch (type.kind) {
    case 'enum':
      return { index: data ?? -1, choices: type.labels };
    case 'structure':
      return Object.fromEntries(
        [...type.members].map(([name, member]) => [name, toDatum(member, memberOf(data, name) as Data)]),
      );
    case 'array': {
      const { element } = type;
      const plain = element.kind !== 'enum' && element.kind !== 'structure';
      return plain ? data : (data as readonly Data[] | undefined)?.map((one) => toDatum(element, one));
    }
    case 'double':
    case 'float':
      return data ?? NaN;
    default:
      return data;
  }
}

/** A call's arguments have types of the client's choosing, often text. `place` is for the error. */
export function toData(type: PvDataType, datum: Datum, place: string): Data {
  if (type.kind === 'structure') {
    if (!isFields(datum)) throw new ConversionError(`${place} must be a structure`);
    return Object.fromEntries(
      Object.entries(datum).map(([name, member]) => {
        const memberType = type.members.get(name);
        if (!memberType) throw new ConversionError(`${place} has no member ${JSON.stringify(name)}`);
        return [name, toData(memberType, member, `${place}.${name}`)];
      }),
    );
  }
  if (type.kind === 'array') {
    if (!isList(datum)) throw new ConversionError(`${place} must be an array`);
    if (type.element.kind === 'ubyte' && ArrayBuffer.isView(datum)) return new Uint8Array(datum);
    return Array.from(datum, (one, index) => toData(type.element, one, `${place}[${index}]`));
  }
  try {
    return toScalar(type, type.kind === 'enum' && isFields(datum) ? memberOf(datum, 'index') : datum);
  } catch (error) {
    throw error instanceof ConversionError ? new ConversionError(`${place}: ${error.message}`) : error;
  }
}

function toScalar(type: Exclude<PvDataType, { kind: 'structure' | 'array' }>, datum: Datum): Data {
  if (datum === undefined || typeof datum === 'object') throw new ConversionError('one value is needed');
  const element = typeof datum === 'boolean' ? Number(datum) : datum;
  if (type.kind === 'string') return String(datum);
  if (type.kind === 'enum') return toIndex(element, type.labels);
  if (type.kind === 'boolean')
    return toIndex(typeof element === 'string' ? element.toLowerCase() : element, BOOLEANS) === 1;
  const value = typeof element === 'number' ? element : parseNumber(element);
  if (value === undefined) throw new ConversionError(`${JSON.stringify(element)} is not a number`);
  return type.kind === 'double' || type.kind === 'float' ? value : checkInteger(value, type.kind);
}

export function checkInteger(value: number, kind: NumberKind): number {
  const bits = 8 * NUMBER_BYTES[kind];
  const low = kind.startsWith('u') ? 0 : -(2 ** (bits - 1));
  if (!Number.isInteger(value) || value < low || value >= low + 2 ** bits)
    throw new ConversionError(`${value} does not fit in a ${kind}`);
  if (!Number.isSafeInteger(value)) throw new ConversionError('an integer beyond 2^53 would lose digits');
  return value;
}

/** For the write log. */
export function textOf(data: Data): string {
  return JSON.stringify(data, (_, part: unknown) => (part instanceof Uint8Array ? [...part] : part));
}
