// A Python module of ophyd devices for each node. See docs/scanning.md.
import type { Catalogue } from '../../catalogue/definition.js';
import type { Exporter } from '../exporter.js';
import type { Protocol } from '../pv-names.js';
import { ophydAsync } from './async.js';
import { OPHYD } from './classic.js';
import { servedName, signalFor } from './components.js';
import { RESERVED, attributesFor, firstFree, identifier, pascalCase } from './identifiers.js';
import { type Component, type Library, SHARED_SUPPORT } from './library.js';
import { type ModuleClass, hasSignal, isAcquisition, moduleClass } from './module-class.js';
import { docstring } from './python-text.js';

export const exportOphyd: Exporter = (nodes) => filesFor(nodes, OPHYD);

export function exportOphydAsync(nodes: readonly Catalogue[], protocol: Protocol): Map<string, string> {
  return filesFor(nodes, ophydAsync(protocol));
}

function filesFor(nodes: readonly Catalogue[], library: Library): Map<string, string> {
  const files = new Map<string, string>();
  for (const catalogue of nodes) {
    // With the ending, a node called `json` hides no Python module.
    const wanted = `${identifier(catalogue.node).toLowerCase()}_${library.fileEnding}`;
    const name = firstFree(wanted, (one) => files.has(`${one}.py`));
    files.set(`${name}.py`, nodeFile(catalogue, library));
  }
  return files;
}

function nodeFile(catalogue: Catalogue, library: Library): string {
  const classes = moduleClassesOf(catalogue);
  const classNames = classes.map(({ className }) => className);
  const taken = new Set([...RESERVED, ...library.reserved, ...classNames]);
  const attributes = attributesFor(classes, ({ module }) => module.name, taken);
  const dataKeys = new Set(attributes.values());
  const isController = ({ module }: ModuleClass): boolean => module.acquisitionChannels.length > 0;
  const simple = classes.filter((one) => !isController(one));
  // A class must stand above those that hold it.
  const blocks = [...simple, ...classes.filter(isController)].map((one) => {
    const channels = simple.filter(({ module }) => one.module.acquisitionChannels.includes(module.name));
    // ophyd joins names with `_`, so `a.b_c` and `a_b.c` would be recorded as one.
    const stem = `${attributes.get(one) ?? ''}_`;
    const clashing = [...dataKeys].filter((key) => key.startsWith(stem)).map((key) => key.slice(stem.length));
    const built = moduleClass(one, channels, catalogue.prefix, [...classNames, ...clashing], library);
    for (const attribute of built.attributes) dataKeys.add(stem + attribute);
    return built.lines.join('\n');
  });
  const counted = new Set(classes.flatMap(({ module }) => module.acquisitionChannels));
  const modules = classes.map((one): Component => {
    // Counts mean nothing without a trigger, and reading a node must not start one.
    const kind = isAcquisition(one.module) || counted.has(one.module.name) ? 'omitted' : 'normal';
    return { attribute: attributes.get(one) ?? '', type: one.className, kind };
  });
  const about = `${library.name} devices for the SEC node ${catalogue.node}, as secop-bridge serves it.

Written by \`secop-bridge ${library.command}\`: run that again when the node or the mapping changes.
The node's own classes are at the end of this file.`;
  // A parameter may itself be called `severity`.
  const severity = firstFree('severity', (word) =>
    [...dataKeys].some((key) => `_${key}`.endsWith(`_${word}`)),
  );
  const head = [
    docstring(about, '').join('\n'),
    library.imports,
    `_SEVERITY = "${library.separator}${severity}"  # ends the data key of a reading's alarm severity\n${SHARED_SUPPORT}`,
  ].join('\n\n');
  const node = nodeClass(catalogue, modules, taken, library).join('\n');
  return `${[head, library.support, ...blocks, node].join('\n\n\n')}\n`;
}

function moduleClassesOf({ description, pvs }: Catalogue): ModuleClass[] {
  const usable = pvs.filter((pv) => hasSignal(pv) && servedName(pv) !== undefined);
  const taken = new Set<string>();
  return [...(description?.modules.values() ?? [])].flatMap((module) => {
    const own = usable.filter(({ source }) => 'module' in source && source.module === module);
    if (own.length === 0) return [];
    const className = firstFree(`${pascalCase(module.name)}Device`, (name) => taken.has(name));
    taken.add(className);
    return [{ module, className, pvs: own }];
  });
}

function nodeClass(
  catalogue: Catalogue,
  modules: readonly Component[],
  taken: Set<string>,
  library: Library,
): string[] {
  const { node, prefix, description, pvs } = catalogue;
  const own = pvs.filter((pv) => pv.source.role === 'node' && servedName(pv) !== undefined);
  const attributes = attributesFor(own, ({ key }) => key.toLowerCase(), taken);
  const signals = [...attributes].map(([pv, attribute]): Component => {
    const kind = pv.key === 'NODE:EQUIPMENT_ID' || pv.key === 'NODE:FIRMWARE' ? 'config' : 'omitted';
    return { ...signalFor(pv), attribute, kind };
  });
  return [
    `class ${pascalCase(node)}Node(_Device):`,
    ...docstring(`${description?.equipmentId ?? node}: ${description?.description ?? ''}`, '    '),
    '',
    ...library.nodeBody([...modules, ...signals], prefix),
  ];
}
