// What the screens show: a catalogue's PVs, sorted by the part that they play, and their channel names.
import { namesOf } from '../../catalogue/catalogue.js';
import type { Catalogue, NodeItem, PvDefinition, Source } from '../../catalogue/definition.js';
import { rolesOf } from '../../catalogue/roles.js';
import { type Visibility, roleMayWrite } from '../../secop/visibility.js';
import { type Protocol, longTextName } from '../exporter.js';

export interface ScreenPv extends PvDefinition {
  readonly protocol: Protocol;
}

/** Undefined where no name leads to the field: an alias may stand for one field alone. */
export function nameOf(pv: PvDefinition, field = 'VAL'): string | undefined {
  const names = namesOf(pv);
  // An alias with a dot, such as `OLD.RBV`, cannot be followed by a field.
  const record = names.find((one) => one.field === 'VAL' && !one.name.includes('.'))?.name;
  if (record !== undefined) return field === 'VAL' ? record : `${record}.${field}`;
  return names.find((one) => one.field === field)?.name;
}

/** The name always has its protocol in front, since a site's Phoebus may default to the other. */
function channelTo(name: string, { protocol }: ScreenPv): string {
  // Phoebus would take part of such a name for a path into a structure, or an index into an array.
  const request = protocol === 'pva' && /\/|\]$/.test(name) ? '?request=field()' : '';
  return `${protocol}://${name}${request}`;
}

export function channelOf(pv: ScreenPv, field = 'VAL'): string {
  return channelTo(nameOf(pv, field) ?? '', pv);
}

/** Text that may be longer than the 39 bytes of a STRING. */
export function isLongText({ shape }: PvDefinition): boolean {
  return shape.type === 'STRING' && shape.recordType !== 'waveform' && shape.labels.length === 0;
}

export function isJson({ source }: PvDefinition): boolean {
  return 'leaf' in source && source.leaf.form === 'json';
}

/** `$` asks for whole text. PV Access has that anyway, but gives JSON as a structure, which no widget shows. */
export function valueChannelOf(pv: ScreenPv): string {
  if (!(pv.protocol === 'ca' ? isLongText(pv) : isJson(pv))) return channelOf(pv);
  return channelTo(longTextName(nameOf(pv) ?? ''), pv);
}

export function isWritable({ shape, locked }: ScreenPv): boolean {
  return shape.writable && !locked;
}

export function isArray({ shape }: ScreenPv): boolean {
  return shape.recordType === 'waveform';
}

type Module = Extract<Source, { role: 'parameter' }>['module'];
export type Accessible = Extract<Source, { accessible: unknown }>['accessible'];
type Pv = ScreenPv | undefined;

/** A parameter or command for the tabs, since the summary at the top of the panel does not show it. */
export interface Entry {
  readonly accessible: Accessible;
  readonly pvs: readonly ScreenPv[];
  readonly group: string;
  readonly visibility: Visibility;
}

/** Any PV may be missing: the module lacks it, or the mapping leaves it out. */
export interface ScreenModule {
  readonly module: Module;
  readonly value: Pv;
  readonly target: Pv;
  readonly status: Pv;
  readonly statusCode: Pv;
  readonly statusText: Pv;
  readonly controlledBy: Pv;
  readonly controlActive: Pv;
  readonly go: Pv;
  readonly stop: Pv;
  readonly busy: Pv;
  readonly outcome: Pv;
  readonly message: Pv;
  readonly waiting: Pv;
  readonly within: Pv;
  readonly settle: Pv;
  /** It has a target or `go`, served or not. */
  readonly moves: boolean;
  readonly others: readonly Entry[];
}

export interface ScreenNode {
  readonly name: string;
  readonly title: string;
  readonly description: string;
  readonly readOnly: boolean;
  readonly items: ReadonlyMap<NodeItem, ScreenPv>;
  readonly modules: readonly ScreenModule[];
}

export function screenNodeOf({ node, description, pvs }: Catalogue, protocol: Protocol): ScreenNode {
  const items = new Map<NodeItem, ScreenPv>();
  const byModule = new Map<Module, ScreenPv[]>();
  for (const pv of pvs.map((one) => forRole('expert', { ...one, protocol })).filter(isShown)) {
    const { source } = pv;
    if (source.role === 'node') items.set(source.item, pv);
    else if ('module' in source) append(byModule, source.module, pv);
  }
  return {
    name: node,
    // A node that is given by `--node` is called "node", which makes a poor title.
    title: node === 'node' && description?.equipmentId ? description.equipmentId : node,
    description: description?.description ?? '',
    readOnly: pvs.every(({ locked }) => locked),
    items,
    modules: [...byModule].map(([module, own]) => screenModuleOf(module, own)),
  };
}

const ROLES = new Set([
  'node',
  'parameter',
  'trigger',
  'argument',
  'result',
  'BUSY',
  'OUTCOME',
  'MESSAGE',
  'WAITING',
  'WITHIN',
  'SETTLE',
]);

/** Locked, if the node does not want that role to write it. */
function forRole(role: Visibility, pv: ScreenPv): ScreenPv {
  const { source } = pv;
  if (!('module' in source)) return pv;
  const own = 'accessible' in source ? source.accessible : source.module;
  return roleMayWrite(role, source.module, own) ? pv : { ...pv, locked: true };
}

function isShown(pv: ScreenPv): boolean {
  const { source } = pv;
  if (!ROLES.has(source.role) || nameOf(pv) === undefined) return false;
  if ('module' in source && source.module.visibility === 'hidden') return false;
  if (!('accessible' in source)) return true;
  // A command that cannot be run has nothing to show.
  return source.accessible.visibility !== 'hidden' && !(source.accessible.kind === 'command' && pv.locked);
}

function append<K>(lists: Map<K, ScreenPv[]>, key: K, pv: ScreenPv): void {
  const list = lists.get(key);
  if (list) list.push(pv);
  else lists.set(key, [pv]);
}

function byAccessible(pvs: readonly ScreenPv[]): Map<Accessible, ScreenPv[]> {
  const lists = new Map<Accessible, ScreenPv[]>();
  for (const pv of pvs) if ('accessible' in pv.source) append(lists, pv.source.accessible, pv);
  return lists;
}

/** What only experts may write has its control in their tab, and is a reading elsewhere. */
function entriesOf(rest: Map<Accessible, ScreenPv[]>, all: readonly ScreenPv[], role: Visibility): Entry[] {
  return [...byAccessible(all)].flatMap(([accessible, pvs]): Entry[] => {
    const { group, visibility } = accessible;
    const left = rest.get(accessible);
    const usual = left ? [{ accessible, pvs: left, group, visibility }] : [];
    if (!pvs.some((pv) => isWritable(pv) && forRole(role, pv).locked)) return usual;
    return [...(visibility === 'expert' ? [] : usual), { accessible, pvs, group, visibility: 'expert' }];
  });
}

function screenModuleOf(module: Module, all: readonly ScreenPv[]): ScreenModule {
  const roles = rolesOf(module);
  const viewer = module.visibility === 'expert' ? 'expert' : 'advanced';
  const pvs = all.map((pv) => forRole(viewer, pv)).filter(isShown);
  const others = byAccessible(pvs);
  const own = (role: Source['role']): Pv => pvs.find(({ source }) => source.role === role);
  const part = (accessible: Accessible | undefined, path: string): Pv =>
    accessible &&
    others
      .get(accessible)
      ?.find(({ source }) => source.role === 'parameter' && source.leaf.path.join(':') === path);
  // Moves a PV to the summary. An array or a struct needs more room, and stays in the tabs.
  const take = (accessible: Accessible | undefined, suits = (pv: ScreenPv) => !isCompound(pv)): Pv => {
    const pv = part(accessible, '');
    if (!accessible || !pv || !suits(pv)) return undefined;
    others.delete(accessible);
    return pv;
  };
  const trigger = (command: Accessible | undefined): Pv => {
    const [pv, ...results] = (command && others.get(command)) ?? [];
    if (!command || pv?.source.role !== 'trigger' || !isWritable(pv)) return undefined;
    if (results.length > 0) others.set(command, results);
    else others.delete(command);
    return pv;
  };
  const [status, statusCode, statusText] = ['', 'code', 'text'].map((path) => part(roles.status, path));
  if (roles.status) others.delete(roles.status);
  return {
    module,
    value: take(roles.value),
    target: take(roles.target),
    status,
    statusCode,
    statusText,
    controlledBy: take(roles.controlledBy),
    controlActive: take(roles.controlActive, ({ shape }) => shape.recordType === 'bi'),
    go: trigger(roles.go),
    stop: trigger(roles.stop),
    busy: own('BUSY'),
    outcome: own('OUTCOME'),
    message: own('MESSAGE'),
    waiting: own('WAITING'),
    within: own('WITHIN'),
    settle: own('SETTLE'),
    moves: roles.target !== undefined || roles.go !== undefined,
    // This must come last: the calls above remove from `others` what the summary shows.
    others: entriesOf(others, all, viewer),
  };
}

function isCompound({ shape }: ScreenPv): boolean {
  return shape.recordType === 'waveform';
}

interface Member {
  readonly group: string;
  readonly visibility: string;
}

export interface Section<T> {
  /** Empty for those that have no group. */
  readonly group: string;
  readonly members: T[];
}

/** Those with no group come first. SECoP's group names ignore case. */
function byGroup<T>(items: readonly T[], memberOf: (item: T) => Member): Section<T>[] {
  const sections = new Map<string, Section<T>>([['', { group: '', members: [] }]]);
  for (const item of items) {
    const group = memberOf(item).group.trim();
    const section = sections.get(group.toLowerCase()) ?? { group, members: [] };
    sections.set(group.toLowerCase(), section);
    section.members.push(item);
  }
  return [...sections.values()].filter(({ members }) => members.length > 0);
}

export function sectionsOf<T>(
  items: readonly T[],
  memberOf: (item: T) => Member,
): { ordinary: Section<T>[]; expert: Section<T>[] } {
  const [ordinary = [], expert = []] = [false, true].map((wanted) =>
    byGroup(
      items.filter((item) => (memberOf(item).visibility === 'expert') === wanted),
      memberOf,
    ),
  );
  return { ordinary, expert };
}
