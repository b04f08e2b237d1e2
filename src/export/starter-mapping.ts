// A mapping file to start from: it serves everything, and shows in comments what could be set.
import type { Catalogue, PvDefinition } from '../catalogue/definition.js';
import { describeMeaning, meaningsOf } from '../catalogue/aliases.js';
import { rolesOf, targetUnit } from '../catalogue/roles.js';
import { lacksTolerance } from '../catalogue/tolerances.js';
import { toAscii } from '../catalogue/units-and-labels.js';
import type { Module } from '../secop/description.js';

export interface StarterNode {
  readonly catalogue: Catalogue;
  readonly address: string;
}

/** On one line, and never a `${NAME}`, which the mapping would look up. */
function comment(text: string): string {
  return toAscii(text.slice(0, 200)).replaceAll('${', '$ {').trimEnd();
}

const quoted = JSON.stringify;

const SCHEMA = new URL('../../mappings/mapping.schema.json', import.meta.url);

export function starterMapping(nodes: readonly StarterNode[]): string {
  return [
    `# yaml-language-server: $schema=${SCHEMA.href}`,
    '## Mapping file for secop-bridge. Only address and prefix are needed. Times are seconds, or as in 5 min.',
    '## To use a setting, take away its single "# ". Then: secop-bridge check FILE',
    'nodes:',
    ...nodes.flatMap(nodeLines),
    '',
    'pva: true  # PV Access as well as Channel Access',
    'plainPutWait: 0.5  # Phoebus takes a PV Access write for failed if it has no reply within 1 s',
    '# state: state.json  # keeps what operators set; for failover give "redis" instead',
    '# http: { port: 8064 }  # status page, health and metrics',
    '',
  ].join('\n');
}

function nodeLines({ catalogue, address }: StarterNode): string[] {
  const { node, prefix, description, pvs } = catalogue;
  const modules = [...(description?.modules.values() ?? [])];
  const parameters = pvs.filter(({ source }) => source.role === 'parameter');
  const target = parameters.find(({ key }) => key.endsWith(':target'));
  const value = parameters.find(({ key, shape }) => key.endsWith(':value') && shape.recordType === 'ai');
  const moving = target && 'module' in target.source ? target.source.module.name : undefined;
  const aliases = [
    ...(target ? [`  "OLD:${moving ?? ''}:SP": ${quoted(target.key)}`] : []),
    ...aliasesByMeaning(catalogue),
  ];
  const examples = [
    'naming: { value: "{prefix}{MODULE}_RBV", target: "{prefix}{MODULE}:SP" }',
    'visibility: advanced  # leave out what the node marks as for experts',
    'completion: { startWindow: 2, timeout: 1 h }',
    ...moduleExamples(modules, moving),
    ...(aliases.length > 0
      ? ['aliases:  # names that panels use; one with @ follows the meaning to other equipment', ...aliases]
      : []),
    ...(value ? ['overrides:', `  ${quoted(value.key)}: { PREC: 3, MDEL: 0.001 }`] : []),
  ];
  return [
    `  ## ${comment(`${description?.equipmentId ?? ''}: ${description?.description.split('\n')[0] ?? ''}`)}`,
    `  ${quoted(node)}:`,
    `    address: ${quoted(address)}`,
    `    prefix: ${quoted(prefix)}`,
    ...examples.map((line) => `    # ${line}`),
    '',
    '    ## The keys of its PVs, for aliases, overrides, include and exclude:',
    ...modules.flatMap((module) => [
      '    ##',
      `    ## ${comment(`${module.name}: ${module.description.split('\n')[0] ?? ''}`)}`,
      ...(module.meaning ? [`    ## ${comment(`Its meaning: ${describeMeaning(module.meaning)}`)}`] : []),
      ...pvs.filter(({ source }) => 'module' in source && source.module === module).map(pvLine),
    ]),
  ];
}

/** A tolerance for each module that has none of its own, or else one example of a module's settings. */
function moduleExamples(modules: readonly Module[], moving: string | undefined): string[] {
  const lines = modules.filter(lacksTolerance).map((module) => {
    const unit = targetUnit(rolesOf(module));
    const note = comment(`it has none of its own: choose one${unit && `, in ${unit}`}`);
    return `  ${quoted(module.name)}: { completion: { tolerance: 0.01 } }  # ${note}`;
  });
  if (lines.length > 0)
    return ['modules:  # a tolerance says how near its target a module has arrived', ...lines];
  return moving === undefined ? [] : ['modules:', `  ${quoted(moving)}: { completion: { settle: 5 } }`];
}

function aliasesByMeaning({ prefix, description, pvs }: Catalogue): string[] {
  return [...(description ? meaningsOf(description) : [])].flatMap(([meant, found]) => {
    // A function is the node's own text, and here it becomes part of a PV name.
    if (found.kind !== 'module' || !/^\w+$/.test(meant)) return [];
    const name = meant.endsWith('_regulation') ? 'target' : 'value';
    const key = `${found.module.name}:${name}`;
    if (!pvs.some((pv) => pv.key === key)) return [];
    return `  ${quoted(`${prefix}main:${meant}`)}: "@${meant}:${name}"  # today ${comment(key)}`;
  });
}

function pvLine({ key, shape, fields }: PvDefinition): string {
  const kind = [shape.type, shape.units, shape.writable ? 'writable' : ''].filter(Boolean).join(', ');
  return `    ##   ${comment(`${key.padEnd(28)} ${kind.padEnd(26)} ${String(fields.DESC ?? '').slice(0, 60)}`)}`;
}
