// A catalogue's PVs, sorted by the part that they play on a screen.
import type { Catalogue, NodeItem, Source } from '../../catalogue/definition.js';
import { rolesOf } from '../../catalogue/roles.js';
import { type Visibility, roleMayWrite } from '../../secop/visibility.js';
import { type Protocol, type ScreenPv, nameOf } from './channels.js';
import { isWritable } from './controls.js';

type Module = Extract<Source, { role: 'parameter' }>['module'];
export type Accessible = Extract<Source, { accessible: unknown }>['accessible'];
type Pv = ScreenPv | undefined;

/** An accessible that the summary does not cover. */
export interface Entry {
  readonly accessible: Accessible;
  readonly pvs: readonly ScreenPv[];
  readonly group: string;
  readonly visibility: Visibility;
}

/** Any PV may be missing: the module lacks it, or the mapping leaves it out. */
export interface ModuleView {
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

export interface NodeView {
  readonly name: string;
  readonly title: string;
  readonly description: string;
  readonly readOnly: boolean;
  readonly items: ReadonlyMap<NodeItem, ScreenPv>;
  readonly modules: readonly ModuleView[];
}

export function viewOf({ node, description, pvs }: Catalogue, protocol: Protocol): NodeView {
  const items = new Map<NodeItem, ScreenPv>();
  const byModule = new Map<Module, ScreenPv[]>();
  for (const pv of pvs.map((one) => forRole('expert', { ...one, protocol })).filter(isShown)) {
    const { source } = pv;
    if (source.role === 'node') items.set(source.item, pv);
    else if ('module' in source) append(byModule, source.module, pv);
  }
  return {
    name: node,
    // That is what `--node` calls a node that has no name of its own.
    title: node === 'node' && description?.equipmentId ? description.equipmentId : node,
    description: description?.description ?? '',
    readOnly: pvs.every(({ locked }) => locked),
    items,
    modules: [...byModule].map(([module, own]) => moduleView(module, own)),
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

function moduleView(module: Module, all: readonly ScreenPv[]): ModuleView {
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
  // What needs more than one line stays among the parameters.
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
    // Last, when the lines above have taken theirs.
    others: entriesOf(others, all, viewer),
  };
}

function isCompound({ shape }: ScreenPv): boolean {
  return shape.recordType === 'waveform';
}
