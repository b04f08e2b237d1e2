// The device class for one SECoP module.
import type { PvDefinition } from '../../catalogue/definition.js';
import { type Roles, rolesOf } from '../../catalogue/roles.js';
import { OUTCOMES } from '../../config/completion.js';
import { isWritable, kindOf, pathOf, signalFor } from './components.js';
import { RESERVED, attributesFor } from './identifiers.js';
import type { Component, Library } from './library.js';
import { docstring, keyword, literal } from './python-text.js';

export type Module = Extract<PvDefinition['source'], { module: unknown }>['module'];

export interface ModuleClass {
  readonly module: Module;
  readonly className: string;
  /** Those that it has a signal for. */
  readonly pvs: readonly PvDefinition[];
}

// The attributes of the generated `Module` class.
const OWN = 'value target go stop_command busy outcome message tolerance outcome_names'.split(' ');

export function hasSignal(pv: PvDefinition): boolean {
  const { role } = pv.source;
  // A command is called with its whole argument, and gives its whole result.
  if (role === 'trigger' || role === 'argument') return pathOf(pv).length === 0 && isWritable(pv);
  if (role === 'result') return pathOf(pv).length === 0;
  return ['parameter', 'BUSY', 'OUTCOME', 'MESSAGE'].includes(role);
}

export function isAcquisition({ acquisitionChannels, interfaceClasses }: Module): boolean {
  return acquisitionChannels.length > 0 || interfaceClasses.some((name) => name.startsWith('Acquisition'));
}

function standardAttribute(pv: PvDefinition, roles: Roles): string | undefined {
  const { source } = pv;
  if (!('accessible' in source)) return source.role.toLowerCase();
  if (source.role === 'result' || pathOf(pv).length > 0) return undefined;
  if (source.accessible === roles.stop) return 'stop_command';
  return (['value', 'target', 'go'] as const).find((role) => roles[role] === source.accessible);
}

function wantedName(pv: PvDefinition): string {
  const { source } = pv;
  const name = 'accessible' in source ? source.accessible.name : source.role;
  return [name, ...(source.role === 'result' ? ['result'] : pathOf(pv))].join('_');
}

function commandOptions(pv: PvDefinition, attributes: ReadonlyMap<PvDefinition, string>): string[][] {
  const { source } = pv;
  if (source.role !== 'trigger' && source.role !== 'argument') return [];
  const result = [...attributes].find(
    ([{ source: other }]) => other.role === 'result' && other.accessible === source.accessible,
  );
  return [
    ...(source.role === 'argument' ? [['argument=True']] : []),
    ...(result ? [keyword('result', result[1])] : []),
  ];
}

function settingLines(pvs: readonly PvDefinition[], { target }: Roles): string[] {
  const { labels = [], codes = [] } = pvs.find(({ source }) => source.role === 'OUTCOME')?.shape ?? {};
  const renamed = labels.flatMap((label, index) => {
    // The codes are a public contract, whatever labels and order a mapping gives them.
    const name = OUTCOMES[codes[index] ?? -1] ?? label;
    return name === label ? [] : [`        ${literal(label).join(' ')}: "${name}",`];
  });
  const type = target?.datatype;
  const resolution = type?.kind === 'double' || type?.kind === 'scaled' ? type.absoluteResolution : 0;
  return [
    // Half a step: two neighbouring targets are different ones.
    ...(resolution > 0 && Number.isFinite(resolution) ? [`    tolerance = ${resolution / 2}`] : []),
    ...(renamed.length > 0 ? ['    outcome_names = {', ...renamed, '    }'] : []),
  ];
}

/** `unusable` are attributes that would hide a class, or repeat another device's data key. */
export function moduleClass(
  { module, className, pvs }: ModuleClass,
  channels: readonly ModuleClass[],
  prefix: string,
  unusable: readonly string[],
  library: Library,
): { lines: string[]; attributes: string[] } {
  const roles = rolesOf(module);
  const taken = new Set([...RESERVED, ...library.reserved, ...OWN, ...unusable]);
  const others = pvs.filter((pv) => standardAttribute(pv, roles) === undefined);
  const attributes = attributesFor(others, wantedName, taken);
  const components = pvs.map((pv): Component => {
    return {
      ...signalFor(pv, roles, commandOptions(pv, attributes)),
      attribute: standardAttribute(pv, roles) ?? attributes.get(pv) ?? '',
      kind: kindOf(pv, roles, pvs),
    };
  });
  for (const [channel, attribute] of attributesFor(channels, (one) => one.module.name, taken)) {
    components.push({ attribute, type: channel.className, kind: 'normal' });
  }
  const has = (name: string, wanted: string): boolean =>
    components.some(({ attribute, type }) => attribute === name && type === wanted);
  const bases = [
    ...(has('target', 'Target') ? ['Movable'] : []),
    ...(has('go', 'Go') && isAcquisition(module) ? ['Acquisition'] : []),
  ];
  const lines = [
    `class ${className}(${bases.join(', ') || 'Module'}):`,
    ...docstring(`${module.name}: ${module.description}`, '    '),
    '',
    ...settingLines(pvs, roles),
    ...library.moduleBody(components, prefix),
  ];
  return { lines, attributes: components.map(({ attribute }) => attribute) };
}
