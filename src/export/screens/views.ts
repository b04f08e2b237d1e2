// A catalogue's PVs, sorted by the part that they play on a screen.
import type { Catalogue, NodeItem, PvDefinition, Source } from '../../catalogue/definition.js';
import { rolesOf } from '../../catalogue/roles.js';
import { nameOf } from './channels.js';
import { isWritable } from './controls.js';

type Module = Extract<Source, { role: 'parameter' }>['module'];
export type Accessible = Extract<Source, { accessible: unknown }>['accessible'];
type Pv = PvDefinition | undefined;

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
  /** It has a target or `go`, served or not. */
  readonly moves: boolean;
  /** The PVs of each accessible that the ones above do not cover. */
  readonly others: ReadonlyMap<Accessible, readonly PvDefinition[]>;
}

export interface NodeView {
  readonly name: string;
  readonly title: string;
  readonly description: string;
  readonly readOnly: boolean;
  readonly items: ReadonlyMap<NodeItem, PvDefinition>;
  readonly modules: readonly ModuleView[];
}

export function viewOf({ node, description, pvs }: Catalogue): NodeView {
  const items = new Map<NodeItem, PvDefinition>();
  const byModule = new Map<Module, PvDefinition[]>();
  for (const pv of pvs.filter(isShown)) {
    const { source } = pv;
    if (source.role === 'node') items.set(source.item, pv);
    else if ('module' in source) append(byModule, source.module, pv);
  }
  return {
    name: node,
    // That is what `--node` calls a node that has no name of its own.
    title: node === 'node' && description?.equipmentId ? description.equipmentId : node,
    description: description?.description ?? '',
    readOnly: pvs.some(({ locked }) => locked),
    items,
    modules: [...byModule].map(([module, own]) => moduleView(module, own)),
  };
}

const ROLES = new Set(['node', 'parameter', 'trigger', 'argument', 'result', 'BUSY', 'OUTCOME', 'MESSAGE']);

function isShown(pv: PvDefinition): boolean {
  const { source } = pv;
  if (!ROLES.has(source.role) || nameOf(pv) === undefined) return false;
  if ('module' in source && source.module.visibility === 'hidden') return false;
  if (!('accessible' in source)) return true;
  // A command that cannot be run has nothing to show.
  return source.accessible.visibility !== 'hidden' && !(source.accessible.kind === 'command' && pv.locked);
}

function append<K>(lists: Map<K, PvDefinition[]>, key: K, pv: PvDefinition): void {
  const list = lists.get(key);
  if (list) list.push(pv);
  else lists.set(key, [pv]);
}

function moduleView(module: Module, pvs: readonly PvDefinition[]): ModuleView {
  const roles = rolesOf(module);
  const others = new Map<Accessible, PvDefinition[]>();
  for (const pv of pvs) if ('accessible' in pv.source) append(others, pv.source.accessible, pv);
  const own = (role: Source['role']): Pv => pvs.find(({ source }) => source.role === role);
  const part = (accessible: Accessible | undefined, path: string): Pv =>
    accessible &&
    others
      .get(accessible)
      ?.find(({ source }) => source.role === 'parameter' && source.leaf.path.join(':') === path);
  // What needs more than one line stays among the parameters.
  const take = (accessible: Accessible | undefined, suits = (pv: PvDefinition) => !isCompound(pv)): Pv => {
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
    moves: roles.target !== undefined || roles.go !== undefined,
    others,
  };
}

function isCompound({ shape }: PvDefinition): boolean {
  return shape.recordType === 'waveform';
}
