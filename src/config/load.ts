// From a YAML or JSON file to a checked mapping, with a line for every mistake.
import { dirname, resolve } from 'node:path';
import {
  type Document,
  LineCounter,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  parseDocument,
  visit,
} from 'yaml';
import type { z } from 'zod';
import { Levels } from './outline.js';
import { type KeyPath, type Mapping, type NodeMapping, STANDARD_TEMPLATE, mappingSchema } from './schema.js';
import { ConfigError, readTextFile } from './text-file.js';
import { UNKNOWN_KEY } from './values.js';
import { type Slip, droppedText, firstSlip } from './yaml-slips.js';
import { accessSync, constants, statSync } from 'node:fs';

const MOST_MISTAKES = 20;

export function loadMapping(path: string, env: NodeJS.ProcessEnv): Mapping {
  const mapping = parseMapping(readTextFile(path, env), path, env);
  const beside = (file: string): string => resolve(dirname(path), file);
  if (mapping.state !== undefined) mapping.state = beside(mapping.state);
  if (mapping.access) mapping.access.file = beside(mapping.access.file);
  const tls = mapping.redis?.tls ?? {};
  for (const key of ['ca', 'cert', 'key'] as const) if (tls[key] !== undefined) tls[key] = beside(tls[key]);
  return mapping;
}

export function parseMapping(text: string, file: string, env: NodeJS.ProcessEnv): Mapping {
  const lineCounter = new LineCounter();
  const document = parseDocument(maskVariables(text), { lineCounter, merge: true, prettyErrors: false });
  const at = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`;
  const worded = ({ offset, message }: Slip): string => `${at(offset)}: ${message}`;
  const slip = firstSlip(document, text);
  stopAt((slip ? [slip] : scalarsToText(document, env)).map(worded));
  // The line for editors that `init` writes loses its "#" when all the examples are turned on at once.
  if (isMap(document.contents)) document.delete('yaml-language-server');
  let data: unknown;
  try {
    data = plain(document.toJS({ mapAsMap: true, maxAliasCount: 10_000 }), []);
  } catch (error) {
    // Only a YAML alias or merge key can fail here, so point at the first of them.
    const offset = Math.max(0, text.search(/(?<=^|[\s[{,])(<<|\*\w)/));
    throw new ConfigError(worded({ offset, message: (error as Error).message }));
  }
  const locate: Mapping['locate'] = (path) =>
    `${at(offsetOf(document, path))}: ${path.join('.') || 'the file'}`;
  return { ...checkMapping(data, locate), warnings: droppedText(document).map(worded) };
}

/** For a mapping that comes from elsewhere than a file. */
export function checkMapping(data: unknown, locate: Mapping['locate']): Mapping {
  const result = mappingSchema.safeParse(data);
  if (result.success) return { ...result.data, locate, warnings: [] };
  const levels = new Levels(data);
  const lines = result.error.issues.map((issue) => {
    const path = issue.path as KeyPath;
    const [place, cause] = levels.ofKeyAsName(path) ?? [path, causeOf(issue, levels)];
    return `${locate(place)} ${cause}`;
  });
  throw mistakes([...new Set(lines)]);
}

function causeOf(issue: z.core.$ZodIssue, levels: Levels): string {
  if (issue.message === UNKNOWN_KEY) return UNKNOWN_KEY + levels.ofUnknownKey(issue.path as KeyPath);
  return (issue.code === 'invalid_key' ? issue.issues[0]?.message : undefined) ?? issue.message;
}

function mistakes(lines: readonly string[]): ConfigError {
  const more = lines.length > MOST_MISTAKES ? [`and ${lines.length - MOST_MISTAKES} more`] : [];
  return new ConfigError([...lines.slice(0, MOST_MISTAKES), ...more].join('\n'));
}

export function stopAt(lines: readonly string[]): void {
  if (lines.length > 0) throw mistakes(lines);
}

/** Turns maps into objects, but labels and states into lists: an object would sort those named "10" and "2". */
function plain(value: unknown, path: readonly string[]): unknown {
  if (path.length > 16) throw new Error(`${path.slice(0, 4).join('.')} is nested too deeply`);
  const entriesOf = (map: Map<unknown, unknown>): [string, unknown][] =>
    [...map].map(([key, member]) => [String(key), plain(member, [...path, String(key)])]);
  const field = path.length === 5 && (path[2] === 'overrides' || path[2] === 'views') ? path[4] : undefined;
  if (field === 'states' && value instanceof Map)
    return entriesOf(value).map(([label, values]) => ({ label, values }));
  if (field === 'labels' && value !== null) {
    return [value].flat().flatMap((item: unknown) => {
      return item instanceof Map ? entriesOf(item).map(([name, label]) => ({ name, label })) : [item];
    });
  }
  if (value instanceof Map) return Object.fromEntries(entriesOf(value));
  return Array.isArray(value) ? value.map((item, index) => plain(item, [...path, String(index)])) : value;
}

/** The place of the deepest key on the path that the file has. */
function offsetOf(document: Document, path: KeyPath): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = pair ? pair.value : isSeq(node) ? node.items[Number(step)] : undefined;
    const marker = pair ? pair.key : node;
    if (isNode(marker)) offset = marker.range?.[0] ?? offset;
  }
  return offset;
}

export const VARIABLE = /\$\{(\w+)\}/g;
const MASKED_VARIABLE = /\$\ue000(\w+)\ue001/g;

/**
 * Gives `${NAME}` private-use brackets while YAML is parsed, since braces would end a `{ … }` map. Every
 * character keeps its offset. The value goes in after parsing, so it is never taken for YAML.
 */
function maskVariables(text: string): string {
  return text.replace(VARIABLE, '$\ue000$1\ue001');
}

/** Makes each scalar the text that was written, with its variables filled in. Gives those that are not set. */
function scalarsToText(document: Document, env: NodeJS.ProcessEnv): Slip[] {
  const unset: Slip[] = [];
  visit(document, {
    Scalar(key, scalar, ancestors) {
      if ((scalar.value === null && key !== 'key') || typeof scalar.value === 'symbol') return;
      if (key === 'value' && typeof scalar.value !== 'string' && isConstantOfView(ancestors)) return;
      const written = typeof scalar.value === 'string' ? scalar.value : (scalar.source ?? '');
      scalar.value = written.replace(MASKED_VARIABLE, (_, name: string) => {
        const message = `the environment variable ${name} is not set`;
        if (env[name] === undefined) unset.push({ offset: scalar.range?.[0] ?? 0, message });
        return env[name] ?? '';
      });
    },
  });
  return unset;
}

/** Only here do quotes matter: `value: 2408` is a number, and `value: "2408"` is text. */
function isConstantOfView(ancestors: readonly unknown[]): boolean {
  const keys = ancestors.filter(isPair).map(({ key }) => (isScalar(key) ? key.value : undefined));
  return keys.at(-1) === 'value' && keys.at(-3) === 'views';
}

/** Likely mistakes in a mapping that can run all the same. */
export function warningsOf(mapping: Mapping): string[] {
  const { nodes, state, redis } = mapping;
  const found: [KeyPath, string | undefined][] = [[['state'], state && stateWarning(state)]];
  for (const [name, node] of Object.entries(nodes))
    found.push([['nodes', name, 'prefix'], prefixWarning(node)]);
  for (const key of ['ca', 'cert', 'key'] as const) {
    const file = redis?.tls?.[key];
    if (file !== undefined && !may(file, constants.R_OK))
      found.push([['redis', 'tls', key], `${file} cannot be read; a path is relative to the mapping file`]);
  }
  return [
    ...mapping.warnings,
    ...found.flatMap(([place, text]) => (text ? `${mapping.locate(place)}: ${text}` : [])),
  ];
}

function prefixWarning({ prefix, naming }: NodeMapping): string | undefined {
  const template = naming.default ?? STANDARD_TEMPLATE;
  if (!/[a-z\d]$/i.test(prefix) || !/^\{prefix\}\{(module|name)\}/i.test(template)) return undefined;
  return `nothing separates "${prefix}" from the rest of a name, so a module T gives ${prefix}T:value; write "${prefix}:"`;
}

function stateWarning(file: string): string | undefined {
  const folder = dirname(file);
  const lost = 'so nothing is kept across a restart';
  if (isFolder(file)) return `${file} is a folder, ${lost}; name a file in it, such as state.json`;
  if (!isFolder(folder)) return `the folder ${folder} does not exist, ${lost}; create it, or name another`;
  if (may(folder, constants.W_OK)) return undefined;
  return `this user cannot write to the folder ${folder}, ${lost}; allow it, or name another`;
}

function isFolder(path: string): boolean {
  return may(path, constants.F_OK) && statSync(path).isDirectory();
}

function may(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}
