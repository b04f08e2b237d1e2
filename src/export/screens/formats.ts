// How Phoebus is to print a PV's value.
import type { Source } from '../../catalogue/definition.js';
import { type ScreenPv, isJson, isLongText } from './channels.js';

type DataType = Extract<Source, { role: 'parameter' }>['accessible']['datatype'];

/** The positions in Phoebus's list of formats. Each takes its number of digits from PREC. */
export const FORMAT = { default: 0, exponential: 2, string: 6, significant: 11 } as const;

export function formatOf(pv: ScreenPv): number {
  const { source, shape, fields } = pv;
  if (isLongText(pv) || isJson(pv)) return FORMAT.string;
  if (shape.type !== 'DOUBLE' || source.role === 'SETTLE') return FORMAT.default;
  const type = datatypeOf(source);
  const numeric = type && 'fmtstr' in type ? type : undefined;
  const letter = /%\d*\.\d+([efg])/i.exec(numeric?.fmtstr ?? '')?.[1]?.toLowerCase();
  if (letter === 'e') return FORMAT.exponential;
  if (letter === 'f' || fields.PREC !== undefined || shape.precision === 0) return FORMAT.default;
  // With six decimals, a pressure of 1e-9 mbar would read as zero.
  return letter === 'g' || !numeric?.absoluteResolution ? FORMAT.significant : FORMAT.default;
}

function datatypeOf(source: Source): DataType | undefined {
  if (source.role === 'parameter') return partOf(source.accessible.datatype, source.leaf.path);
  if (source.role !== 'argument' && source.role !== 'result') return undefined;
  return partOf(source.accessible[source.role], source.leaf.path);
}

function partOf(type: DataType | undefined, path: readonly string[]): DataType | undefined {
  if (type?.kind === 'array') return partOf(type.members, path);
  const [key, ...rest] = path;
  if (key === undefined) return type;
  if (type?.kind === 'tuple') return partOf(type.members[Number(key)], rest);
  return type?.kind === 'struct' ? partOf(type.members.get(key), rest) : undefined;
}
