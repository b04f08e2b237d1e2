// Mistakes that only show when the catalogues of a mapping are seen together.
import { suggestion } from '../config/nearest.js';
import { compilePattern } from '../config/pattern.js';
import type { KeyPath, Mapping } from '../config/schema.js';
import { LINK_FIELDS, type Link, parseLink } from '../records/busy/link.js';
import { fieldNames } from '../records/field-names.js';
import { namesOf } from './catalogue.js';
import { type Catalogue, type Problem, type PvDefinition, describeSource } from './definition.js';
import { splitField } from './site-names.js';

interface Served {
  readonly pv: PvDefinition;
  readonly field: string;
  readonly node: string;
}

export function formatProblem(mapping: Mapping, { place, text }: Problem): string {
  return `${mapping.locate(place)}: ${text}`;
}

/** A name that may belong to a node that has not been described is given the benefit of the doubt. */
export function crossCheck(mapping: Mapping, catalogues: readonly Catalogue[]): Problem[] {
  const problems: Problem[] = [];
  const error = (place: KeyPath, text: string): void => void problems.push({ level: 'error', place, text });
  const served = new Map<string, Served>();
  for (const { node, pvs } of catalogues) {
    for (const pv of pvs) {
      for (const { name, field } of namesOf(pv)) {
        const other = served.get(name);
        if (!other) served.set(name, { pv, field, node });
        else {
          const place = node in mapping.nodes ? ['nodes', node] : ['busyRecords', pv.key];
          error(
            place,
            `${name} would be both ${describeSource(other.pv)} of ${other.node} and ${describeSource(pv)} of ${node}`,
          );
        }
      }
    }
  }
  const silent = Object.entries(mapping.nodes)
    .filter(([name]) => !catalogues.some(({ node, description }) => node === name && description))
    .map(([, node]) => node);
  const mayCome = (name: string): boolean => {
    const [record] = splitField(
      Object.hasOwn(mapping.aliases, name) ? (mapping.aliases[name] ?? name) : name,
    );
    return silent.some(
      ({ prefix, aliases }) => record.startsWith(prefix) || record in aliases || name in aliases,
    );
  };

  for (const [name, target] of Object.entries(mapping.aliases)) {
    if (served.has(name) || served.has(splitField(target)[0]) || mayCome(name)) continue;
    error(
      ['aliases', name],
      `points to "${target}", which is no PV of this bridge${suggestion(target, served.keys())}`,
    );
  }
  for (const [name, fields] of Object.entries(mapping.busyRecords)) {
    for (const field of LINK_FIELDS) {
      const text = linkProblem(fields[field] ?? '', field, served, mayCome);
      if (text !== undefined) error(['busyRecords', name, field], text);
    }
  }
  for (const pattern of silent.length === 0 ? Object.keys(mapping.access?.groups ?? {}) : []) {
    const compiled = compilePattern(pattern);
    const hidden = catalogues.flatMap(({ all }) => all.map(({ shape }) => shape.name));
    if ([...served.keys(), ...hidden].some((name) => compiled.test(name))) continue;
    error(
      ['access', 'groups', pattern],
      `matches no PV, so it protects nothing${suggestion(pattern, served.keys())}`,
    );
  }
  return problems;
}

function linkProblem(
  text: string,
  field: string,
  served: ReadonlyMap<string, Served>,
  mayCome: (name: string) => boolean,
): string | undefined {
  let link: Link;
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
