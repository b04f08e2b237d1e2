// A Python module of devices for each node: which classes and signals it has, and their names.
// See docs/scanning.md.
import { namesOf } from '../../catalogue/catalogue.js';
import type { Catalogue, PvDefinition } from '../../catalogue/definition.js';
import { type Roles, rolesOf } from '../../catalogue/roles.js';
import { OUTCOMES } from '../../config/completion.js';
import type { Exporter, Protocol } from '../exporter.js';
import { ophydAsync } from './async.js';
import { OPHYD } from './classic.js';
import { type Component, type Form, type Kind, type Library, SHARED_SUPPORT } from './library.js';
import {
  attributesFor,
  docstring,
  firstFree,
  identifier,
  keyword,
  literal,
  pascalCase,
} from './python-text.js';

const KEYWORDS = `False None True and as assert async await break class continue def del elif else except finally
  for from global if import in is lambda nonlocal not or pass raise return try while with yield`;

// What an ophyd device has, or bluesky looks for on one.
const DEVICE_ATTRIBUTES = `OphydAttrList SUB_ACQ_DONE add_instantiation_callback attr_name check_value clear_sub collect
  collect_asset_docs collect_pages complete component_names configuration_attrs configure connect connected
  connection_timeout describe describe_collect describe_configuration destroy dotted_name event_types get
  get_device_tuple get_index get_instantiated_signals hints kickoff kind lazy_wait_for_connection locate log name
  parent pause position prefix prepare put read read_attrs read_configuration report resume root set set_defaults
  signal_names stage stage_sigs stop subscribe subscriptions summary trigger trigger_signals unstage unsubscribe
  unsubscribe_all wait_for_connection walk_components walk_signals walk_subdevice_classes walk_subdevices
  control_layer_log mro raise_on_invalid`;

// A class body uses these, so an attribute of that name would hide them from the lines below it.
const SUPPORT = 'Cpt Reading Setting Command Go Target';

const RESERVED: readonly string[] = `${KEYWORDS} ${DEVICE_ATTRIBUTES} ${SUPPORT}`.split(/\s+/);

export const exportOphyd: Exporter = (nodes) => filesFor(nodes, OPHYD);

export function exportOphydAsync(nodes: readonly Catalogue[], protocol: Protocol): Map<string, string> {
  return filesFor(nodes, ophydAsync(protocol));
}

function filesFor(nodes: readonly Catalogue[], library: Library): Map<string, string> {
  const files = new Map<string, string>();
  for (const catalogue of nodes) {
    // Without the ending, the file of a node called `json` would hide Python's own module.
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
  // Python needs a channel's class to be defined before its controller's.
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
    // Reading the node leaves out acquisitions: their counts are stale unless they were triggered.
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

export type Module = Extract<PvDefinition['source'], { module: unknown }>['module'];

export interface ModuleClass {
  readonly module: Module;
  readonly className: string;
  /** The module's PVs that become signals. */
  readonly pvs: readonly PvDefinition[];
}

// The attributes of the generated `Module` class.
const OWN = 'value target go stop_command busy outcome message tolerance outcome_names'.split(' ');

function hasSignal(pv: PvDefinition): boolean {
  const { role } = pv.source;
  // A command is called with its whole argument, and gives its whole result.
  if (role === 'trigger' || role === 'argument') return pathOf(pv).length === 0 && isWritable(pv);
  if (role === 'result') return pathOf(pv).length === 0;
  return ['parameter', 'BUSY', 'OUTCOME', 'MESSAGE'].includes(role);
}

function isAcquisition({ acquisitionChannels, interfaceClasses }: Module): boolean {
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
    // A mapping may relabel and reorder the outcomes, but each keeps its code.
    const name = OUTCOMES[codes[index] ?? -1] ?? label;
    return name === label ? [] : [`        ${literal(label).join(' ')}: "${name}",`];
  });
  const type = target?.datatype;
  const resolution = type?.kind === 'double' || type?.kind === 'scaled' ? type.absoluteResolution : 0;
  return [
    // Half the resolution, so that two neighbouring targets still count as different.
    ...(resolution > 0 && Number.isFinite(resolution) ? [`    tolerance = ${resolution / 2}`] : []),
    ...(renamed.length > 0 ? ['    outcome_names = {', ...renamed, '    }'] : []),
  ];
}

/** `unusable` are attributes that would hide a class, or repeat another device's data key. */
function moduleClass(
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

/** Undefined for a PV that is served only as an alias of one of its fields. */
function servedName(pv: PvDefinition): string | undefined {
  return namesOf(pv).find(({ field }) => field === 'VAL')?.name;
}

function isWritable({ shape, locked }: PvDefinition): boolean {
  return shape.writable && !locked;
}

function pathOf({ source }: PvDefinition): readonly string[] {
  return 'leaf' in source ? source.leaf.path : [];
}

function formOf({ source, shape }: PvDefinition): Form | undefined {
  const form = 'leaf' in source ? source.leaf.form : 'scalar';
  if (form === 'json') return form;
  if (source.role === 'trigger' || source.role === 'BUSY') return undefined;
  if (form === 'scalar' && shape.type === 'STRING') return 'text';
  if (form === 'scalar' && shape.type === 'ENUM') return 'enum';
  return shape.type === 'LONG' ? 'integer' : undefined;
}

function typeOf(pv: PvDefinition, roles: Roles | undefined): string {
  const { source } = pv;
  if (!isWritable(pv) || !('accessible' in source)) return 'Reading';
  if (source.role === 'parameter') return source.accessible === roles?.target ? 'Target' : 'Setting';
  return source.accessible === roles?.go ? 'Go' : 'Command';
}

/** What a run records. An enum's code and a struct's JSON repeat other PVs among `siblings`, and are left out. */
function kindOf(pv: PvDefinition, roles: Roles, siblings: readonly PvDefinition[]): Kind {
  const { key, source, shape } = pv;
  if (source.role !== 'parameter') return 'omitted';
  const { accessible, leaf } = source;
  const parent = siblings.find((other) => `${other.key}:code` === key);
  const isCode = parent !== undefined && parent.shape.labels.length > 0;
  const hasMembers = leaf.form === 'json' && siblings.some((other) => other.key.startsWith(`${key}:`));
  if (isCode || hasMembers) return 'omitted';
  if (accessible === roles.value) return shape.recordType === 'waveform' ? 'normal' : 'hinted';
  if (accessible === roles.status) return leaf.path.length === 0 ? 'normal' : 'omitted';
  if (accessible === roles.target) return 'normal';
  return !accessible.readonly || accessible.constant !== undefined ? 'config' : 'omitted';
}

function signalFor(
  pv: PvDefinition,
  roles?: Roles,
  options: readonly string[][] = [],
): Pick<Component, 'type' | 'signal'> {
  const type = typeOf(pv, roles);
  const form = formOf(pv);
  const doc = pathOf(pv).length === 0 ? String(pv.fields.DESC ?? '') : '';
  // An integer needs care only when it is written.
  const needed = form === 'integer' && type === 'Reading' ? undefined : form;
  return { type, signal: { pv, name: servedName(pv) ?? '', form: needed, doc, options } };
}
