// What a user can see of a bridge, as lines of text. The fixtures hold each release's own lines.
import { readFileSync } from 'node:fs';
import type { Libca } from '../../support/libca.js';
import type { P4p } from '../../support/p4p.js';

export const linesOf = (file: URL) => readFileSync(file, 'utf8').trimEnd().split('\n');

/** The first word of each line, once. */
export const namesIn = (lines: string[]) => [...new Set(lines.map((line) => line.split(' ')[0]))];

/** Name, native type, size and writability, as libca finds them. */
export function channelLines(ca: Libca, names: string[]) {
  return Promise.all(
    names.map(async (name) => {
      const { type, count, write } = await ca.info(name);
      return `${name} ${type} ${count} ${write ? 'rw' : 'r'}`;
    }),
  );
}

/** The ID of each PV Access structure, and the type of each of its fields, as p4p finds them. */
export async function structureLines(pva: P4p, names: string[]) {
  const linesOfType = (type, path: string): string[] =>
    typeof type === 'string'
      ? [`${path} ${type}`]
      : [
          `${path} ${type[0]} ${type[1]}`,
          ...type[2].flatMap(([name, inner]) => linesOfType(inner, `${path}.${name}`)),
        ];
  const lines = names.map(async (name) => linesOfType((await pva.get(name)).type, `${name} `));
  return (await Promise.all(lines)).flat();
}

/** The path of every key in the JSON Schema of the mapping. */
export function mappingKeyLines(schema, path = ''): string[] {
  const { properties = {}, additionalProperties, items, anyOf = [] } = schema;
  return [
    ...Object.entries(properties).flatMap(([key, inner]) => [
      `${path}.${key}`,
      ...mappingKeyLines(inner, `${path}.${key}`),
    ]),
    ...[additionalProperties, items].filter(Boolean).flatMap((inner) => mappingKeyLines(inner, `${path}.*`)),
    ...anyOf.flatMap((form) => mappingKeyLines(form, path)),
  ];
}

/** For each route its status and media type, and a line for each key in its JSON. */
export async function routeLines(port: number, routes: string[]) {
  const lines: string[] = [];
  for (const route of routes) {
    const response = await fetch(`http://127.0.0.1:${port}${route}`);
    const type = response.headers.get('content-type')!.split(';')[0];
    const keys = type === 'application/json' ? keysOf(await response.json(), '') : [];
    lines.push(`${route} ${response.status} ${type}`, ...[...new Set(keys)].map((key) => `${route} ${key}`));
  }
  return lines;
}

/** The bridge's own series without their values, and the type of each metric. */
export async function metricLines(port: number) {
  const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  return text.match(/(?<=^# TYPE )secop_bridge_.*|^secop_bridge_\S+/gm)!;
}

function keysOf(value: unknown, path: string): string[] {
  if (Array.isArray(value)) return value.flatMap((element) => keysOf(element, `${path}[]`));
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => [
    `${path}.${key}`,
    ...keysOf(inner, `${path}.${key}`),
  ]);
}
