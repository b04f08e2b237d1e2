// The links of free-standing busy records, checked against the names that are served.
import { suggestion } from '../config/matching.js';
import type { Mapping } from '../config/schema.js';
import { LINK_FIELDS, type DbLink, parseLink } from '../records/busy/link.js';
import { fieldNames } from '../records/field-names.js';
import type { Problem, PvDefinition } from './definition.js';
import { splitField } from './site-names.js';

export interface Served {
  readonly pv: PvDefinition;
  readonly field: string;
  readonly node: string;
}

interface Names {
  has(name: string): boolean;
  get(name: string): Served | undefined;
  keys(): Iterable<string>;
}

export function linkProblems(
  { busyRecords }: Mapping,
  served: Names,
  mayCome: (name: string) => boolean,
): Problem[] {
  return Object.entries(busyRecords).flatMap(([name, fields]) =>
    LINK_FIELDS.flatMap((field): Problem[] => {
      const text = linkProblem(fields[field] ?? '', field, served, mayCome);
      return text === undefined ? [] : [{ level: 'error', place: ['busyRecords', name, field], text }];
    }),
  );
}

function linkProblem(
  text: string,
  field: string,
  served: Names,
  mayCome: (name: string) => boolean,
): string | undefined {
  let link: DbLink;
  try {
    link = parseLink(text);
  } catch (error) {
    return (error as Error).message;
  }
  if (link.kind !== 'pv') return undefined;
  const [record, targetField] = served.has(link.name) ? [link.name, 'VAL'] : splitField(link.name);
  const target = served.get(record);
  if (!target) {
    if (mayCome(link.name)) return undefined;
    return `links to "${record}", which is no PV of this bridge${suggestion(record, served.keys())}`;
  }
  const { recordType, writable } = target.pv.shape;
  const fields = fieldNames(recordType);
  if (!fields.includes(targetField))
    return `"${record}" has no field ${targetField}${suggestion(targetField, fields)}`;
  const writesValue =
    (field === 'OUT' || field === 'SIOL') && targetField === 'VAL' && target.field === 'VAL';
  return writesValue && !writable ? `links to "${record}", which cannot be written` : undefined;
}
