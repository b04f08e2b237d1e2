// What simulated equipment is built from: modules, their parameters, and their refusals.
import { isDeepStrictEqual } from 'node:util';
import { parseDatainfo, type DataType } from '../secop/datainfo.js';
import type { Json, JsonObject } from '../secop/json.js';

export type ErrorClass =
  | 'ProtocolError'
  | 'NoSuchModule'
  | 'NoSuchParameter'
  | 'NoSuchCommand'
  | 'ReadOnly'
  | 'WrongType'
  | 'RangeError'
  | 'BadJSON'
  | 'IsError';

/** Thrown to answer a request with an error reply. */
export class Refusal extends Error {
  constructor(
    readonly errorClass: ErrorClass,
    text: string,
  ) {
    super(text);
  }
}

export interface AccessibleProperties {
  description: string;
  group?: string;
  visibility?: 'advanced' | 'expert';
}

export interface ParameterProperties extends AccessibleProperties {
  datainfo: JsonObject;
}

export type DataReport = [value: Json, qualifiers: { t: number }];

export class Parameter<T extends Json> {
  /** Called at once, so that updates go out in the order of the changes and before any reply. */
  onUpdate: (() => void) | undefined;
  private t = Date.now() / 1000;
  private updates = 0;
  private readonly type: DataType;

  constructor(
    private current: T,
    readonly properties: ParameterProperties,
    private readonly write?: (value: Json) => void,
  ) {
    this.type = parseDatainfo(properties.datainfo);
  }

  get value(): T {
    return this.current;
  }

  get writable(): boolean {
    return this.write !== undefined;
  }

  get report(): DataReport {
    return [this.current, { t: this.t }];
  }

  /** Announces the value if it is new. */
  set(value: T): void {
    if (!isDeepStrictEqual(value, this.current)) this.announce(value);
  }

  /** A client's `change`. */
  change(value: Json): void {
    if (!this.write) throw new Refusal('ReadOnly', 'this parameter cannot be changed');
    const before = this.updates;
    this.write(this.checked(value));
    // Other clients learn of every change, also one to the same value.
    if (this.updates === before) this.announce(this.current);
  }

  private checked(value: Json): Json {
    // An enum's type check is also its range check.
    const member = this.type.kind === 'enum' && (typeof value === 'number' || typeof value === 'string');
    let errorClass: ErrorClass = member ? 'RangeError' : 'WrongType';
    try {
      this.type.accept(value);
      errorClass = 'RangeError';
      return this.type.check(value);
    } catch (error) {
      throw new Refusal(errorClass, (error as Error).message);
    }
  }

  private announce(value: T): void {
    this.current = value;
    this.t = Date.now() / 1000;
    this.updates++;
    this.onUpdate?.();
  }
}

export interface ModuleProperties {
  description: string;
  interface_classes: string[];
  group?: string;
  meaning?: { function: string; importance: number; belongs_to: 'sample' | 'other' };
}

export interface Command {
  properties: AccessibleProperties;
  run: () => void;
}

export type Status = [code: number, text: string];

/** A SECoP module: its accessibles, and how it moves on in simulated time. */
export abstract class Module {
  readonly parameters = new Map<string, Parameter<Json>>();
  readonly commands = new Map<string, Command>();

  constructor(
    readonly name: string,
    private readonly properties: ModuleProperties,
  ) {}

  step?(seconds: number): void;

  describe(): JsonObject {
    const accessibles: JsonObject = {};
    for (const [name, { properties, writable }] of this.parameters) {
      accessibles[name] = { ...properties, readonly: !writable };
    }
    for (const [name, { properties }] of this.commands) {
      accessibles[name] = { ...properties, datainfo: { type: 'command' } };
    }
    return { ...this.properties, accessibles };
  }

  /** Giving `write` makes it writable. That gets a value which fits `datainfo`, and sets it or refuses. */
  protected parameter<T extends Json>(
    name: string,
    initial: T,
    properties: ParameterProperties,
    write?: (value: T) => void,
  ): Parameter<T> {
    const parameter = new Parameter(initial, properties, write as ((value: Json) => void) | undefined);
    this.parameters.set(name, parameter);
    return parameter;
  }

  /** A writable parameter whose change has no side effect. */
  protected setting<T extends Json>(name: string, initial: T, properties: ParameterProperties): Parameter<T> {
    const parameter: Parameter<T> = this.parameter(name, initial, properties, (value) =>
      parameter.set(value),
    );
    return parameter;
  }

  protected statusParameter(members: Record<string, number>, initial: Status): Parameter<Status> {
    return this.parameter('status', initial, {
      description: 'What the module is doing',
      datainfo: {
        type: 'tuple',
        members: [
          { type: 'enum', members },
          { type: 'string', maxchars: 80 },
        ],
      },
    });
  }

  protected command(name: string, properties: AccessibleProperties, run: () => void): void {
    this.commands.set(name, { properties, run });
  }
}
