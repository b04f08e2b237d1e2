// The PVs that a description calls for, under their standard names.
import { type RecordShape, type RecordType, scalarShape } from '../records/base/definition.js';
import { type DataType, isNumeric } from '../secop/datainfo.js';
import type { Accessible, Module } from '../secop/description.js';
import { type StandardPv, NODE_ITEMS, type NodeItem } from './definition.js';
import { DEFAULT_TEXT_BYTES, type Style, leavesOf, statusLeaves } from './layout.js';
import type { Leaf } from './leaf.js';
import { MESSAGE_BYTES, MODULE_ITEMS, YES_OR_NO, isModuleItem, textShape } from './module-items.js';
import { type Roles, isMotorLike, rolesOf } from './roles.js';
import type { SharedLeaves } from './sharing.js';
import { expandUnit } from './units-and-labels.js';

type NodeStyle = Style & { readonly leaves: SharedLeaves };

/** The style for the PVs at and under `key`. */
export type StyleFor = (key: string, mainUnit: string) => NodeStyle;

const TRIGGER_SHAPE: RecordShape = { ...scalarShape('longout', 'LONG'), writable: true };

const NODE_PVS: Readonly<Record<NodeItem, readonly [RecordShape, string]>> = {
  CONNECTED: [YES_OR_NO, 'Link to the SEC node is up'],
  EQUIPMENT_ID: [textShape(MESSAGE_BYTES), 'Equipment id of the SEC node'],
  FIRMWARE: [textShape(MESSAGE_BYTES), 'Firmware of the SEC node'],
  DESCRIPTION: [textShape(DEFAULT_TEXT_BYTES), 'Description of the SEC node'],
  HEARTBEAT: [scalarShape('longin', 'LONG'), 'Counts up once a second'],
  SERVER: [textShape(MESSAGE_BYTES), 'The bridge that serves this node'],
  STORE_OK: [YES_OR_NO, 'State reaches the file or Redis'],
};

export function nodePvs(): StandardPv[] {
  return NODE_ITEMS.map((item) => {
    const [shape, description] = NODE_PVS[item];
    return { key: `NODE:${item}`, source: { role: 'node', item }, shape, description };
  });
}

export function modulePvs(module: Module, styleFor: StyleFor): StandardPv[] {
  const roles = rolesOf(module);
  const mainUnit = mainUnitOf(roles);
  const style = (key: string): NodeStyle => styleFor(key, mainUnit);
  const standardPvs = [...module.accessibles.values()].flatMap((one) =>
    accessiblePvs(module, one, roles, style),
  );
  const [value, target] = [roles.value, roles.target].map(
    (one) => standardPvs.find(({ key }) => key === one?.specifier)?.shape,
  );
  const axis = isMotorLike(roles) && value && target ? { value, target } : undefined;
  for (const role of Object.keys(MODULE_ITEMS).filter(isModuleItem)) {
    const item = MODULE_ITEMS[role];
    const key = `${module.name}:${role}`;
    const shape = item.shape({ roles, axis, style: style(key) });
    if (!shape) continue;
    const writable = item.writes !== 'nothing';
    const description = item.description?.replace('$', module.name) ?? module.description;
    // Modules share a shape that needs no change, which saves memory.
    const declared = shape.writable === writable ? shape : { ...shape, writable };
    standardPvs.push({ key, source: { role, module }, shape: declared, description });
  }
  return standardPvs;
}

/** The unit that the node gives, whatever `EGU` says. Empty if there is none. */
export function nodeUnitOf({ source }: Pick<StandardPv, 'source'>): string {
  if (!('module' in source)) return '';
  if (source.role === 'SETTLE') return 's';
  const roles = rolesOf(source.module);
  const likeValue = source.role === 'MOTOR' || source.role === 'WITHIN' ? roles.value?.datatype : undefined;
  const type = 'leaf' in source ? source.leaf.datatype : likeValue;
  return isNumeric(type) ? expandUnit(type.unit, mainUnitOf(roles)) : '';
}

/** What `$` stands for in the module's units. */
function mainUnitOf({ value }: Roles): string {
  return isNumeric(value?.datatype) ? value.datatype.unit.replaceAll('$', '') : '';
}

function accessiblePvs(
  module: Module,
  accessible: Accessible,
  roles: Roles,
  style: (key: string) => NodeStyle,
): StandardPv[] {
  const { specifier, description } = accessible;
  const standard = (
    base: string,
    source: Extract<StandardPv['source'], { leaf: Leaf }>,
    writable: boolean,
  ): StandardPv => {
    const { path } = source.leaf;
    const key = path.length === 0 ? base : [base, ...path].join(':');
    return { key, source, shape: shapeOf(source.leaf, writable), description };
  };
  const leavesAt = (key: string, type: DataType | 'status'): readonly Leaf[] => {
    const own = style(key);
    return own.leaves.of(type, own, () => (type === 'status' ? statusLeaves(own) : leavesOf(type, own)));
  };
  if (accessible.kind === 'parameter') {
    return leavesAt(specifier, accessible === roles.status ? 'status' : accessible.datatype).map((leaf) =>
      standard(specifier, { role: 'parameter', module, accessible, leaf }, !accessible.readonly),
    );
  }
  const { argument, result } = accessible;
  const resultKey = `${specifier}:RESULT`;
  return [
    ...(argument
      ? leavesAt(specifier, argument).map((leaf) =>
          standard(specifier, { role: 'argument', module, accessible, leaf }, true),
        )
      : [
          {
            key: specifier,
            source: { role: 'trigger', module, accessible } as const,
            shape: TRIGGER_SHAPE,
            description,
          },
        ]),
    ...(result ? leavesAt(resultKey, result) : []).map((leaf) =>
      standard(resultKey, { role: 'result', module, accessible, leaf }, false),
    ),
  ];
}

function shapeOf(leaf: Leaf, mayWrite: boolean): RecordShape {
  const { type, units, precision, low, high, labels, codes, longStringCapacity } = leaf.properties;
  const writable = mayWrite && leaf.write !== undefined;
  const recordType = recordTypesOf(leaf)[Number(writable)] ?? 'waveform';
  const { capacity } = leaf;
  return {
    recordType,
    type,
    capacity,
    longStringCapacity,
    writable,
    units,
    precision,
    significantDigits: leaf.properties.significantDigits,
    low,
    high,
    labels,
    codes,
  };
}

/** The input and the output record. */
function recordTypesOf({ form, properties: { type } }: Leaf): readonly RecordType[] {
  if (form === 'bool') return ['bi', 'bo'];
  if (form !== 'scalar') return ['waveform', 'waveform'];
  if (type === 'ENUM') return ['mbbi', 'mbbo'];
  if (type === 'STRING') return ['stringin', 'stringout'];
  return type === 'LONG' ? ['longin', 'longout'] : ['ai', 'ao'];
}
