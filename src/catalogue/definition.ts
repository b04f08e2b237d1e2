import type { KeyPath } from '../config/schema.js';
import type { FieldValue, RecordDefinition } from '../records/base/definition.js';
import type { ViewOptions } from '../records/values/view.js';
import type { Command, Module, NodeDescription, Parameter } from '../secop/description.js';
import type { Leaf } from './leaf.js';
import { MODULE_ITEMS, type ModuleItem, isModuleItem } from './module-items.js';

export const NODE_ITEMS = [
  'CONNECTED',
  'EQUIPMENT_ID',
  'FIRMWARE',
  'DESCRIPTION',
  'HEARTBEAT',
  'SERVER',
  'STORE_OK',
] as const;
export type NodeItem = (typeof NODE_ITEMS)[number];

/** A PV of a later release gives way, since a site may already have used its name. */
export function givesWay({ role }: Source): boolean {
  return isModuleItem(role) && !MODULE_ITEMS[role].keepsName;
}

/** What a PV stands for. */
export type Source =
  | {
      readonly role: 'parameter';
      readonly module: Module;
      readonly accessible: Parameter;
      readonly leaf: Leaf;
    }
  /** A command without an argument. */
  | { readonly role: 'trigger'; readonly module: Module; readonly accessible: Command }
  | {
      readonly role: 'argument' | 'result';
      readonly module: Module;
      readonly accessible: Command;
      readonly leaf: Leaf;
    }
  | { readonly role: ModuleItem; readonly module: Module }
  | { readonly role: 'node'; readonly item: NodeItem }
  | { readonly role: 'stats' }
  | ViewSource
  /** A view with `value`: a constant or a soft PV. */
  | { readonly role: 'constant'; readonly value: FieldValue }
  | { readonly role: 'busyRecord' };

export interface ViewSource extends ViewOptions {
  readonly role: 'view';
  /** The PV that it shows, which is never a view itself. */
  readonly behind: { readonly key: string; readonly source: Source };
  /** The node's description has chosen that PV. */
  readonly byMeaning: boolean;
  readonly writable: boolean;
}

export interface Alias {
  readonly name: string;
  /** VAL for the record as a whole, with all its fields. */
  readonly field: string;
  /** The node's description has chosen what it points to. */
  readonly byMeaning?: true;
}

export interface PvDefinition extends RecordDefinition {
  /** The standard name without the prefix, such as `T:target`. The mapping refers to PVs by it. */
  readonly key: string;
  readonly source: Source;
  readonly aliases: readonly Alias[];
  /** The names of those `fields` that the mapping sets. */
  readonly mapped?: readonly string[];
  /** Seconds between reads, and the depth of the history, where the mapping sets them. */
  readonly poll?: number | undefined;
  readonly history?: number | undefined;
}

export interface Problem {
  /** An error is a mistake in the mapping file. A warning is about the node, or a mapping that can run. */
  readonly level: 'error' | 'warning';
  readonly place: KeyPath;
  readonly text: string;
}

export interface Catalogue {
  /** The node's name in the mapping file. */
  readonly node: string;
  readonly prefix: string;
  readonly description: NodeDescription | undefined;
  readonly pvs: readonly PvDefinition[];
  /** `pvs`, and those that are not served. These still need records: an excluded member's limits hold for its struct. */
  readonly all: readonly PvDefinition[];
  /** The patterns of `access.groups` that match a name here. */
  readonly patterns: ReadonlyMap<string, PatternUse>;
  readonly problems: readonly Problem[];
}

/** `matches` means that an earlier pattern has decided for every name that this one matches. */
export type PatternUse = 'decides' | 'matches';

/** A PV before the site's names are applied. */
export interface StandardPv {
  readonly key: string;
  readonly source: Source;
  readonly shape: RecordDefinition['shape'];
  readonly description: string;
}

export function describeSource({ key, source }: Pick<PvDefinition, 'key' | 'source'>): string {
  if (source.role === 'busyRecord') return `busy record ${key}`;
  if (source.role === 'stats') return `the statistic ${key}`;
  if (source.role === 'view') return `view of ${describeSource(source.behind)}`;
  if (source.role === 'constant') return 'a value from the mapping';
  if (source.role === 'node') return `the bridge's ${key}`;
  if (!('accessible' in source)) return `the bridge's ${source.role} for module ${source.module.name}`;
  const part = 'leaf' in source && source.leaf.path.length > 0 ? `, ${source.leaf.path.join('.')}` : '';
  return `${source.accessible.kind} ${source.accessible.specifier}${source.role === 'result' ? ', result' : ''}${part}`;
}
