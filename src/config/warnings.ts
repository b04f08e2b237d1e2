// What is likely a mistake in a mapping that can run all the same.
import { accessSync, constants, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { STANDARD_TEMPLATE } from './naming.js';
import type { KeyPath, Mapping, NodeMapping } from './schema.js';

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
