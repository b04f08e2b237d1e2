import { type Json, excerpt, isObject } from './json.js';
import { BoolType, EnumType } from './types/choice.js';
import { ArrayType, StructType, TupleType, UnknownType } from './types/compound.js';
import { MatrixType } from './types/matrix.js';
import { NumericType } from './types/numeric.js';
import { BlobType, StringType } from './types/text.js';

export type DataType =
  | NumericType
  | BoolType
  | EnumType
  | StringType
  | BlobType
  | ArrayType
  | TupleType
  | StructType
  | MatrixType
  | UnknownType;

/** Throws if a known type is malformed. */
export function parseDatainfo(datainfo: Json | undefined): DataType {
  if (!isObject(datainfo) || typeof datainfo.type !== 'string') {
    throw new Error(`${excerpt(datainfo)} is no datainfo`);
  }
  switch (datainfo.type) {
    case 'double':
    case 'scaled':
    case 'int':
      return new NumericType(datainfo.type, datainfo);
    case 'bool':
      return new BoolType();
    case 'enum':
      return new EnumType(datainfo);
    case 'string':
      return new StringType(datainfo);
    case 'blob':
      return new BlobType(datainfo);
    case 'array':
      return new ArrayType(datainfo, parseDatainfo);
    case 'tuple':
      return new TupleType(datainfo, parseDatainfo);
    case 'struct':
      return new StructType(datainfo, parseDatainfo);
    case 'matrix':
      return new MatrixType(datainfo);
    default:
      return new UnknownType();
  }
}

export function isNumeric(type: DataType | undefined): type is NumericType {
  return type instanceof NumericType;
}
