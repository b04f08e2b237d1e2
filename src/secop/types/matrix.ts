import { type Json, type JsonObject, isObject, textOr } from '../json.js';
import { ExactType, ValueError, checkLength, lengthOf, wrongType } from './base.js';
import { acceptBase64 } from './scalar.js';

interface Element {
  get(view: DataView, at: number, little: boolean): number;
  set(view: DataView, at: number, value: number, little: boolean): void;
}

function plain(
  name: 'Int8' | 'Uint8' | 'Int16' | 'Uint16' | 'Int32' | 'Uint32' | `Float${32 | 64}`,
): Element {
  return {
    get: (view, at, little) => view[`get${name}`](at, little),
    set: (view, at, value, little) => view[`set${name}`](at, value, little),
  };
}

function wide(name: 'BigInt64' | 'BigUint64'): Element {
  return {
    get: (view, at, little) => Number(view[`get${name}`](at, little)),
    set: (view, at, value, little) => view[`set${name}`](at, BigInt(Math.trunc(value)), little),
  };
}

const ELEMENTS = new Map<string, Element>([
  ['i1', plain('Int8')],
  ['u1', plain('Uint8')],
  ['i2', plain('Int16')],
  ['u2', plain('Uint16')],
  ['i4', plain('Int32')],
  ['u4', plain('Uint32')],
  ['i8', wide('BigInt64')],
  ['u8', wide('BigUint64')],
  ['f4', plain('Float32')],
  ['f8', plain('Float64')],
]);

export interface Matrix extends JsonObject {
  len: number[];
  blob: string;
}

export function elementCount(lengths: readonly number[]): number {
  return lengths.reduce((product, length) => product * length, 1);
}

function lengthsOf(value: Json | undefined): number[] | undefined {
  if (!Array.isArray(value) || value.length === 0) return undefined;
  return value.every((length) => lengthOf(length) !== undefined) ? (value as number[]) : undefined;
}

export class MatrixType extends ExactType {
  readonly kind = 'matrix';
  readonly maxlen: readonly number[];
  /** Without the byte order, such as `u2`. */
  readonly elementtype: string;
  private readonly element: Element;
  private readonly size: number;
  private readonly little: boolean;

  constructor(datainfo: JsonObject) {
    super();
    const text = textOr(datainfo.elementtype, '');
    this.elementtype = text.slice(1);
    const element = ELEMENTS.get(this.elementtype);
    const maxlen = lengthsOf(datainfo.maxlen);
    if (!element || !/^[<>|]/.test(text)) throw new Error(`unknown matrix elementtype "${text}"`);
    if (!maxlen) throw new Error('a matrix needs a list for maxlen');
    if (datainfo.compression) throw new Error('matrix compression is not defined by SECoP');
    this.element = element;
    this.maxlen = maxlen;
    this.size = Number(text[2]);
    this.little = text.startsWith('<');
  }

  accept(value: Json): Matrix {
    const len = isObject(value) ? lengthsOf(value.len) : undefined;
    if (!isObject(value) || len?.length !== this.maxlen.length) throw wrongType(value, 'such a matrix');
    const blob = acceptBase64(value.blob);
    if (Buffer.byteLength(blob, 'base64') !== elementCount(len) * this.size) {
      throw new ValueError(`the data do not fill a shape of ${len.join(' x ')}`);
    }
    return { len, blob };
  }

  override check(value: Json): Matrix {
    const matrix = this.accept(value);
    matrix.len.forEach((length, axis) => checkLength(length, 0, this.maxlen[axis], 'elements'));
    return matrix;
  }

  /** The first `most` elements, with the first dimension varying fastest. */
  decode({ blob }: Matrix, most: number): number[] {
    const bytes = Buffer.from(blob, 'base64');
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const length = Math.min(most, bytes.length / this.size);
    return Array.from({ length }, (_, index) => this.element.get(view, index * this.size, this.little));
  }

  encode(elements: readonly number[], len: number[]): Matrix {
    const view = new DataView(new ArrayBuffer(elements.length * this.size));
    elements.forEach((value, index) => {
      if (!Number.isFinite(value)) throw wrongType(value, 'a finite number');
      this.element.set(view, index * this.size, value, this.little);
      const stored = this.element.get(view, index * this.size, this.little);
      if (this.elementtype.startsWith('f') ? !Number.isFinite(stored) : stored !== value) {
        throw wrongType(value, `within ${this.elementtype}`);
      }
    });
    return { len, blob: Buffer.from(view.buffer).toString('base64') };
  }
}
