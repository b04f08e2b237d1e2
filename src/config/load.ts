// From a YAML or JSON file to a checked mapping, with a line for every mistake.
import { dirname, resolve } from 'node:path';
import { type Document, LineCounter, isMap, isNode, isScalar, isSeq, parseDocument, visit } from 'yaml';
import type { z } from 'zod';
import { type KeyPath, type Mapping, mappingSchema } from './schema.js';
import { ConfigError, readTextFile } from './text-file.js';

const MOST_MISTAKES = 20;

// `${NAME}` wears private-use brackets while YAML is parsed, since braces would end a `{ … }` map.
// Its value goes in afterwards, so it can never be taken for YAML.
const VARIABLE = /\$\{(\w+)\}/g;
const MASKED_VARIABLE = /\$\ue000(\w+)\ue001/g;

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
  // Without pretty errors, no message quotes a line that may hold a password.
  const options = { lineCounter, merge: true, prettyErrors: false };
  const document = parseDocument(text.replace(VARIABLE, '$\ue000$1\ue001'), options);
  const at = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`;
  stopAt(document.errors.slice(0, 1).map(({ pos, message }) => `${at(pos[0])}: ${message}`));
  stopAt(scalarsToText(document, env).map(({ offset, message }) => `${at(offset)}: ${message}`));
  let data: unknown;
  try {
    data = plain(document.toJS({ mapAsMap: true, maxAliasCount: 10_000 }), []);
  } catch (error) {
    throw new ConfigError(`${file}: ${(error as Error).message}`);
  }
  return checkMapping(data, (path) => `${at(offsetOf(document, path))}: ${path.join('.') || 'the file'}`);
}

/** For a mapping that comes from elsewhere than a file. */
export function checkMapping(data: unknown, locate: Mapping['locate']): Mapping {
  const result = mappingSchema.safeParse(data);
  if (result.success) return { ...result.data, locate };
  throw mistakes(result.error.issues.map((issue) => `${locate(issue.path as KeyPath)} ${causeOf(issue)}`));
}

function causeOf(issue: z.core.$ZodIssue): string {
  return (issue.code === 'invalid_key' ? issue.issues[0]?.message : undefined) ?? issue.message;
}

function mistakes(lines: readonly string[]): ConfigError {
  const more = lines.length > MOST_MISTAKES ? [`and ${lines.length - MOST_MISTAKES} more`] : [];
  return new ConfigError([...lines.slice(0, MOST_MISTAKES), ...more].join('\n'));
}

export function stopAt(lines: readonly string[]): void {
  if (lines.length > 0) throw mistakes(lines);
}

function scalarsToText(document: Document, env: NodeJS.ProcessEnv): { offset: number; message: string }[] {
  const unset: { offset: number; message: string }[] = [];
  visit(document, {
    Scalar(key, scalar) {
      if ((scalar.value === null && key !== 'key') || typeof scalar.value === 'symbol') return;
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

/** Turns maps into objects, but labels into a list: an object would sort members named "10" and "2". */
function plain(value: unknown, path: readonly string[]): unknown {
  if (path.length > 16) throw new Error(`${path.slice(0, 4).join('.')} is nested too deeply`);
  const entriesOf = (map: Map<unknown, unknown>): [string, unknown][] =>
    [...map].map(([key, member]) => [String(key), plain(member, [...path, String(key)])]);
  if (path[2] === 'overrides' && path[4] === 'labels' && path.length === 5 && value !== null) {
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
