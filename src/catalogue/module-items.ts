// The PVs that the bridge adds to a module. A new one is declared here, and the compiler then asks for the
// line in bridge/module/items.ts that says how it is served.
import { OUTCOMES } from '../config/completion.js';
import { type RecordShape, scalarShape } from '../records/base/definition.js';
import { isNumeric } from '../secop/datainfo.js';
import type { Accessible } from '../secop/description.js';
import { ANSWER_LENGTH, REQUEST_BYTES, starterOf } from './ioc-request-format.js';
import { type Style, choiceScalar } from './layout.js';
import type { Roles } from './roles.js';

/** What a PV's shape may depend on. */
export interface AboutModule {
  readonly roles: Roles;
  /** The shapes of its value and target, if both are numbers and the target can be written. */
  readonly axis: { readonly value: RecordShape; readonly target: RecordShape } | undefined;
  /** What the mapping says of this PV. */
  readonly style: Style;
}

export interface ItemDeclaration {
  /** For DESC, with `$` for the module's name. Absent for the module's own description. */
  readonly description?: string;
  /** Undefined if this module has no such PV. Whether it is writable follows from `writes`. */
  shape(about: AboutModule): RecordShape | undefined;
  /**
   * What a put changes: `nothing` makes the PV read-only, and a function names what it changes at the node,
   * whose protection it then shares. MOTOR declares this for each of its fields.
   */
  readonly writes: 'nothing' | 'the bridge' | 'by field' | ((roles: Roles) => Accessible | undefined);
  /** Only for the names of the first release. A newer PV gives way to anything that a site has so named. */
  readonly keepsName?: true;
}

export const MESSAGE_BYTES = 1023;

export const textShape = (bytes: number): RecordShape => ({
  ...scalarShape('stringin', 'STRING'),
  longStringCapacity: bytes + 1,
});
export const YES_OR_NO: RecordShape = {
  ...scalarShape('bi', 'ENUM'),
  labels: ['false', 'true'],
  codes: [0, 1],
};
export const BUSY_SHAPE: RecordShape = {
  ...scalarShape('busy', 'ENUM'),
  writable: true,
  labels: ['Done', 'Busy'],
  codes: [0, 1],
};
const TEXT_SHAPE = textShape(MESSAGE_BYTES);
const REQUEST_SHAPE = { ...scalarShape('waveform', 'CHAR'), capacity: REQUEST_BYTES, writable: true };
const ANSWER_SHAPE = { ...scalarShape('waveform', 'DOUBLE'), capacity: ANSWER_LENGTH, precision: 3 };

const ITEMS = {
  BUSY: { description: '$ is moving', shape: () => BUSY_SHAPE, writes: 'the bridge', keepsName: true },
  OUTCOME: {
    description: 'How the last move of $ ended',
    shape: ({ style }) => outcomeShape(style),
    writes: 'nothing',
    keepsName: true,
  },
  MESSAGE: {
    description: 'The reason for the last outcome',
    shape: () => TEXT_SHAPE,
    writes: 'nothing',
    keepsName: true,
  },
  WAITING: { description: 'What the running move waits for', shape: () => TEXT_SHAPE, writes: 'nothing' },
  SETTLE: {
    description: 'Seconds at rest before a move is Done',
    shape: ({ roles, style }) => (canMove(roles) ? settingShape(style, 's', 1) : undefined),
    writes: 'the bridge',
  },
  MOTOR: { shape: ({ axis, style }) => axis && motorShape(axis, style), writes: 'by field', keepsName: true },
  WITHIN: {
    description: 'How near Done must be; 0 for none',
    shape: ({ axis, style }) => axis && settingShape(style, axis.target.units, axis.target.precision),
    writes: 'the bridge',
  },
  THERE: {
    description: 'At rest near the target',
    shape: ({ roles }) => (valueIsLikeTarget(roles) ? YES_OR_NO : undefined),
    writes: 'nothing',
  },
  REQUEST: {
    description: "A move that a facility's IOC asks for",
    shape: ({ roles }) => starterOf(roles) && REQUEST_SHAPE,
    writes: starterOf,
    keepsName: true,
  },
  ANSWER: {
    description: 'The verdict on the last REQUEST',
    shape: ({ roles }) => starterOf(roles) && ANSWER_SHAPE,
    writes: 'nothing',
    keepsName: true,
  },
} satisfies Record<string, ItemDeclaration>;

export type ModuleItem = keyof typeof ITEMS;
export const MODULE_ITEMS: Readonly<Record<ModuleItem, ItemDeclaration>> = ITEMS;

export function isModuleItem(role: string): role is ModuleItem {
  return Object.hasOwn(ITEMS, role);
}

export function canMove({ go, target }: Roles): boolean {
  return go !== undefined || target?.readonly === false;
}

function valueIsLikeTarget({ value, target }: Roles): boolean {
  if (!value || !target) return false;
  return (
    value.datatype.kind === target.datatype.kind || (isNumeric(value.datatype) && isNumeric(target.datatype))
  );
}

function settingShape(style: Style, units: string, precision: number): RecordShape {
  const { EGU = units, PREC = precision } = style.overrideAt([]);
  return { ...scalarShape('ao', 'DOUBLE'), low: 0, units: EGU, precision: PREC };
}

function motorShape({ value, target }: NonNullable<AboutModule['axis']>, style: Style): RecordShape {
  const { EGU, PREC } = style.overrideAt([]);
  return {
    ...target,
    recordType: 'motor',
    type: 'DOUBLE',
    units: EGU ?? (value.units || target.units),
    precision: PREC ?? value.precision,
    significantDigits: PREC === undefined ? value.significantDigits : undefined,
  };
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
