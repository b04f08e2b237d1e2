// A Python module of ophyd devices for each node. See docs/scanning.md.
import type { Catalogue } from '../../catalogue/definition.js';
import type { Exporter } from '../exporter.js';
import { type Component, componentLines, servedName, signalFor } from './components.js';
import { RESERVED, attributesFor, firstFree, identifier, pascalCase } from './identifiers.js';
import { type ModuleClass, hasSignal, isAcquisition, moduleClass } from './module-class.js';
import { call, docstring, literal } from './python-text.js';
import { IMPORTS, SUPPORT } from './support.js';

export const exportOphyd: Exporter = (nodes) => {
  const files = new Map<string, string>();
  for (const catalogue of nodes) {
    // With the ending, a node called `json` hides no Python module.
    const wanted = `${identifier(catalogue.node).toLowerCase()}_devices`;
    const name = firstFree(wanted, (one) => files.has(`${one}.py`));
    files.set(`${name}.py`, nodeFile(catalogue));
  }
  return files;
};

function nodeFile(catalogue: Catalogue): string {
  const classes = moduleClassesOf(catalogue);
  const classNames = classes.map(({ className }) => className);
  const taken = new Set([...RESERVED, ...classNames]);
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
    const built = moduleClass(one, channels, catalogue.prefix, [...classNames, ...clashing]);
    for (const attribute of built.attributes) dataKeys.add(stem + attribute);
    return built.lines.join('\n');
  });
  const counted = new Set(classes.flatMap(({ module }) => module.acquisitionChannels));
  const modules = classes.map((one): Component => {
    // Counts mean nothing without a trigger, and reading a node must not start one.
    const kind = isAcquisition(one.module) || counted.has(one.module.name) ? 'omitted' : 'normal';
    return { attribute: attributes.get(one) ?? '', type: one.className, suffix: '', kind };
  });
  const about = `ophyd devices for the SEC node ${catalogue.node}, as secop-bridge serves it.

Written by \`secop-bridge ophyd\`: run that again when the node or the mapping changes.
The node's own classes are at the end of this file.`;
  const head = `${docstring(about, '').join('\n')}\n\n${IMPORTS}\n\n${SUPPORT}`;
  return `${[head, ...blocks, nodeClass(catalogue, modules, taken).join('\n')].join('\n\n\n')}\n`;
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

function nodeClass(catalogue: Catalogue, modules: readonly Component[], taken: Set<string>): string[] {
  const { node, prefix, description, pvs } = catalogue;
  const own = pvs.filter((pv) => pv.source.role === 'node' && servedName(pv) !== undefined);
  const attributes = attributesFor(own, ({ key }) => key.toLowerCase(), taken);
  const signals = [...attributes].map(([pv, attribute]): Component => {
    const kind = pv.key === 'NODE:EQUIPMENT_ID' || pv.key === 'NODE:FIRMWARE' ? 'config' : 'omitted';
    return { ...signalFor(pv, prefix), attribute, kind };
  });
  const [first = '', ...rest] = literal(prefix);
  const signature = call('def __init__', [['self'], [`prefix=${first}`, ...rest], ['**kwargs']], '    ');
  return [
    `class ${pascalCase(node)}Node(Device):`,
    ...docstring(`${description?.equipmentId ?? node}: ${description?.description ?? ''}`, '    '),
    '',
    ...[...modules, ...signals].flatMap(componentLines),
    '',
    `${signature.join('\n')}:`,
    '        super().__init__(prefix, **kwargs)',
  ];
}
