// The accessibles of a module that have a standard meaning.
import { type DataType, isNumeric } from '../secop/datainfo.js';
import {
  type Command,
  type Module,
  type Parameter,
  standardCommand,
  standardParameter,
} from '../secop/description.js';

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
  /** Those that may say how near the target the value has to be. */
  readonly tolerances: readonly Parameter[];
}

export function rolesOf(module: Module): Roles {
  const status = standardParameter(module, 'status');
  const code = status && codeType(status.datatype);
  // Frappy gives `go` and `stop` no underscore, so with one they are not the standard commands.
  const exactly = (name: string): Command | undefined =>
    module.accessibles.has(name) ? standardCommand(module, name) : undefined;
  return {
    value: standardParameter(module, 'value'),
    // Something else under that name is an ordinary parameter.
    status: code?.kind === 'enum' || code?.kind === 'int' ? status : undefined,
    statusCodes: code?.kind === 'enum' ? code.codes : new Map(),
    target: standardParameter(module, 'target'),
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
      .filter((accessible) => accessible?.kind === 'parameter'),
  };
}

function codeType(type: DataType): DataType | undefined {
  return type.kind === 'tuple' ? type.members[0] : type;
}

export function isMotorLike({ value, target }: Roles): boolean {
  return isNumeric(value?.datatype) && isNumeric(target?.datatype) && !target.readonly;
}
