import type { Json, JsonObject } from '../secop/json.js';
import { Parameter, type AccessibleProperties, type ParameterProperties } from './parameter.js';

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
