// The PVs that a description calls for, under their standard names.
import { OUTCOMES } from '../config/completion.js';
import { type RecordShape, type RecordType, scalarShape } from '../records/base/definition.js';
import { type DataType, isNumeric } from '../secop/datainfo.js';
import type { Accessible, Module } from '../secop/description.js';
import { ANSWER_LENGTH, REQUEST_BYTES, starterOf } from './ioc-request-format.js';
import { type StandardPv, type ModuleItem, NODE_ITEMS, type NodeItem } from './definition.js';
import { DEFAULT_TEXT_BYTES, type Style, choiceScalar, leavesOf, statusLeaves } from './layout.js';
import type { Leaf } from './leaf.js';
import { type Roles, isMotorLike, rolesOf } from './roles.js';
import type { SharedLeaves } from './sharing.js';
import { expandUnit } from './units-and-labels.js';

type NodeStyle = Style & { readonly leaves: SharedLeaves };

/** The style for the PVs at and under `key`. */
export type StyleFor = (key: string, mainUnit: string) => NodeStyle;

export const MESSAGE_BYTES = 1023;

const text = (bytes: number): RecordShape => ({
  ...scalarShape('stringin', 'STRING'),
  longStringCapacity: bytes + 1,
});
const YES_OR_NO: RecordShape = { ...scalarShape('bi', 'ENUM'), labels: ['false', 'true'], codes: [0, 1] };
export const BUSY_SHAPE: RecordShape = {
  ...scalarShape('busy', 'ENUM'),
  writable: true,
  labels: ['Done', 'Busy'],
  codes: [0, 1],
};

const TEXT_SHAPE = text(MESSAGE_BYTES);
const TRIGGER_SHAPE: RecordShape = { ...scalarShape('longout', 'LONG'), writable: true };
const SETTING_SHAPE: RecordShape = { ...scalarShape('ao', 'DOUBLE'), writable: true, low: 0 };
const REQUEST_SHAPE: RecordShape = {
  ...scalarShape('waveform', 'CHAR'),
  capacity: REQUEST_BYTES,
  writable: true,
};
const ANSWER_SHAPE: RecordShape = {
  ...scalarShape('waveform', 'DOUBLE'),
  capacity: ANSWER_LENGTH,
  precision: 3,
};

const NODE_PVS: Readonly<Record<NodeItem, readonly [RecordShape, string]>> = {
  CONNECTED: [YES_OR_NO, 'Link to the SEC node is up'],
  EQUIPMENT_ID: [text(MESSAGE_BYTES), 'Equipment id of the SEC node'],
  FIRMWARE: [text(MESSAGE_BYTES), 'Firmware of the SEC node'],
  DESCRIPTION: [text(DEFAULT_TEXT_BYTES), 'Description of the SEC node'],
  HEARTBEAT: [scalarShape('longin', 'LONG'), 'Counts up once a second'],
  SERVER: [text(MESSAGE_BYTES), 'The bridge that serves this node'],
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
  const add = (role: ModuleItem, shape: RecordShape, description: string): void => {
    standardPvs.push({ key: `${module.name}:${role}`, source: { role, module }, shape, description });
  };
  add('BUSY', BUSY_SHAPE, `${module.name} is moving`);
  add('OUTCOME', outcomeShape(style(`${module.name}:OUTCOME`)), `How the last move of ${module.name} ended`);
  add('MESSAGE', TEXT_SHAPE, 'The reason for the last outcome');
  add('WAITING', TEXT_SHAPE, 'What the running move waits for');
  const setting = (role: ModuleItem, units: string, precision: number, description: string): void => {
    const { EGU = units, PREC = precision } = style(`${module.name}:${role}`).overrideAt([]);
    add(role, { ...SETTING_SHAPE, units: EGU, precision: PREC }, description);
  };
  if (roles.go ?? roles.target?.readonly === false)
    setting('SETTLE', 's', 1, 'Seconds at rest before a move is Done');
  const [value, target] = [roles.value, roles.target].map((one) =>
    standardPvs.find(({ key }) => key === one?.specifier),
  );
  if (isMotorLike(roles) && value && target) {
    const { EGU, PREC } = style(`${module.name}:MOTOR`).overrideAt([]);
    const units = EGU ?? (value.shape.units || target.shape.units);
    const precision = PREC ?? value.shape.precision;
    const significantDigits = PREC === undefined ? value.shape.significantDigits : undefined;
    add(
      'MOTOR',
      { ...target.shape, recordType: 'motor', type: 'DOUBLE', units, precision, significantDigits },
      module.description,
    );
    setting('WITHIN', target.shape.units, target.shape.precision, 'How near Done must be; 0 for none');
  }
  if (roles.value && roles.target && isAlike(roles.value.datatype, roles.target.datatype))
    add('THERE', YES_OR_NO, 'At rest near the target');
  if (starterOf(roles)) {
    add('REQUEST', REQUEST_SHAPE, "A move that a facility's IOC asks for");
    add('ANSWER', ANSWER_SHAPE, 'The verdict on the last REQUEST');
  }
  return standardPvs;
}

function isAlike(a: DataType, b: DataType): boolean {
  return a.kind === b.kind || (isNumeric(a) && isNumeric(b));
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

/** A mapping for an earlier release may label an outcome with a newer one's name. The newer then gets a suffix. */
function outcomeShape(style: Style): RecordShape {
  const given = style.overrideAt([]).labels ?? [];
  const isTaken = (name: string): boolean =>
    given.some(({ label }) => label === name) && !given.some((one) => one.name === name);
  const names = OUTCOMES.map((name, index) =>
    index > OUTCOMES.indexOf('Timeout') && isTaken(name) ? `${name}~${index}` : name,
  );
  const { labels, codes } = choiceScalar(
    new Map(names.map((name, index) => [name, index])),
    [],
    style,
  ).properties;
  return { ...scalarShape('mbbi', 'ENUM'), labels, codes };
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
