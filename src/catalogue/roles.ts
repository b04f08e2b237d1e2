// The accessibles of a module that have a standard meaning.
import { type DataType, isNumeric } from '../secop/datainfo.js';
import {
  type Command,
  type Module,
  type Parameter,
  standardCommand,
  standardParameter,
} from '../secop/description.js';
import { statusGroup } from '../secop/status.js';
import { expandUnit } from './units-and-labels.js';

export interface Roles {
  readonly value: Parameter | undefined;
  readonly status: Parameter | undefined;
  /** The names of the status codes; empty if the node gives plain integers. */
  readonly statusCodes: ReadonlyMap<string, number>;
  readonly target: Parameter | undefined;
  readonly ramp: Parameter | undefined;
  readonly controlActive: Parameter | undefined;
  readonly controlledBy: Parameter | undefined;
  readonly go: Command | undefined;
  /** Somebody's own command, which is sent only when a client asks for it. */
  readonly customGo: Command | undefined;
  readonly stop: Command | undefined;
  readonly hold: Command | undefined;
  readonly reset: Command | undefined;
  readonly shutdown: Command | undefined;
  /** Those that say how near the target the value has to be: in its unit, or with none. */
  readonly tolerances: readonly Parameter[];
}

export function rolesOf(module: Module): Roles {
  const status = standardParameter(module, 'status');
  const code = status && codeType(status.datatype);
  // Frappy gives `go` and `stop` no underscore, so with one they are not the standard commands.
  const exactly = (name: string): Command | undefined =>
    module.accessibles.has(name) ? standardCommand(module, name) : undefined;
  const [value, target] = [standardParameter(module, 'value'), standardParameter(module, 'target')];
  return {
    value,
    // Something else under that name is an ordinary parameter.
    status: code?.kind === 'enum' || code?.kind === 'int' ? status : undefined,
    statusCodes: code?.kind === 'enum' ? code.codes : new Map(),
    target,
    ramp: standardParameter(module, 'ramp'),
    controlActive: standardParameter(module, 'control_active'),
    controlledBy: standardParameter(module, 'controlled_by'),
    go: exactly('go'),
    customGo: exactly('_go'),
    stop: exactly('stop'),
    hold: standardCommand(module, 'hold'),
    reset: standardCommand(module, 'reset'),
    shutdown: standardCommand(module, 'shutdown'),
    tolerances: ['tolerance', '_tolerance', 'precision', '_precision']
      .map((name) => module.accessibles.get(name))
      .filter((accessible) => accessible?.kind === 'parameter')
      .filter((parameter) => isDistance(parameter, value?.datatype, target?.datatype)),
  };
}

function codeType(type: DataType): DataType | undefined {
  return type.kind === 'tuple' ? type.members[0] : type;
}

export function isMotorLike({ value, target }: Roles): boolean {
  return isNumeric(value?.datatype) && isNumeric(target?.datatype) && !target.readonly;
}

/** Where the node lists no status codes, any may come. */
export function canBeBusy({ status, statusCodes }: Roles): boolean {
  const codes = [...statusCodes.values()];
  return status !== undefined && (codes.length === 0 || codes.some((code) => statusGroup(code) === 'BUSY'));
}

/** Whether the value can show that the module is at its target. */
export function valueShowsTarget({ value, target }: Roles): boolean {
  const [from, to] = [value?.datatype, target?.datatype];
  if (!isComparable(from, to)) return false;
  // Frappy's PPMS chamber has orders for targets and states for values. A name in both is the state on the way.
  return (
    from?.kind !== 'enum' || to?.kind !== 'enum' || [...to.codes.keys()].every((name) => from.codes.has(name))
  );
}

export function isComparable(value: DataType | undefined, target: DataType | undefined): boolean {
  if (!isNumeric(value) || !isNumeric(target)) return value !== undefined && value.kind === target?.kind;
  const [own, other] = [unitOf(value, value), unitOf(target, value)];
  return own === '' || other === '' || own === other;
}

/** A number without a unit of its own has that of the value. */
export function targetUnit({ value, target }: Roles): string {
  if (!isNumeric(target?.datatype)) return '';
  return unitOf(target.datatype, value?.datatype) || unitOf(value?.datatype, value?.datatype);
}

/** With `$` replaced by the unit of the module's value. */
function unitOf(type: DataType | undefined, value: DataType | undefined): string {
  return isNumeric(type) ? expandUnit(type.unit, isNumeric(value) ? value.unit.replaceAll('$', '') : '') : '';
}

function isDistance({ name, datatype }: Parameter, value?: DataType, target?: DataType): boolean {
  if (!isNumeric(datatype)) return false;
  const unit = unitOf(datatype, value);
  // An integer `precision` without a unit is a count of digits.
  if (unit === '') return datatype.kind !== 'int' || !name.endsWith('precision');
  return unit === (unitOf(target, value) || unitOf(value, value));
}
