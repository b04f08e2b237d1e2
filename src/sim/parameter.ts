import { isDeepStrictEqual } from 'node:util';
import { parseDatainfo, type DataType } from '../secop/datainfo.js';
import type { Json, JsonObject } from '../secop/json.js';
import { Refusal, type ErrorClass } from './refusal.js';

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
