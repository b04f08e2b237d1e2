// The type of a record's value or field. Channel Access lacks unsigned types, and widens such fields.
import type { NativeType, Pv } from '../../pv/pv.js';
import type { ScalarKind } from '../wire/field.js';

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

export function kindOf(pv: Pv): ScalarKind {
  if (pv.wideInteger) return 'long';
  const [, field] = pv.name.split('.');
  if (field === 'UTAG') return 'ulong';
  const unsigned = field && (pv.type === 'CHAR' || UNSIGNED_FIELDS[pv.recordType]?.test(field));
  return (unsigned ? UNSIGNED[pv.type] : undefined) ?? SIGNED[pv.type];
}
