import { type Json, excerpt, isObject } from './json.js';
import { BoolType, EnumType, NumericType, BlobType, StringType } from './types/scalar.js';
import { ArrayType, StructType, TupleType, UnknownType } from './types/compound.js';
import { MatrixType } from './types/matrix.js';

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

/**
 * Throws if a known type is malformed. By the specification, a struct without `optional` needs all its
 * members. Frappy leaves the property out when it needs none, which is what `allOptional` is for.
 */
export function parseDatainfo(datainfo: Json | undefined, allOptional = false): DataType {
  const parse = (inner: Json | undefined): DataType => parseDatainfo(inner, allOptional);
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
      return new ArrayType(datainfo, parse);
    case 'tuple':
      return new TupleType(datainfo, parse);
    case 'struct':
      return new StructType(datainfo, parse, allOptional);
    case 'matrix':
      return new MatrixType(datainfo);
    default:
      return new UnknownType();
  }
}

export function isNumeric(type: DataType | undefined): type is NumericType {
  return type instanceof NumericType;
}
