import { type Json, type JsonObject, excerpt, isObject } from '../json.js';
import { ExactType, wrongType } from './base.js';

export class BoolType extends ExactType {
  readonly kind = 'bool';

  accept(value: Json): boolean {
    // The specification asks peers to take 0 and 1 as well.
    if (typeof value === 'boolean' || value === 0 || value === 1) return Boolean(value);
    throw wrongType(value, 'true or false');
  }
}

export class EnumType extends ExactType {
  readonly kind = 'enum';
  /** Both in order of code. */
  readonly codes = new Map<string, number>();
  readonly names = new Map<number, string>();

  constructor({ members }: JsonObject) {
    super();
    const entries = Object.entries(isObject(members) ? members : {}).map(([name, code]) => {
      if (typeof code === 'number' && Number.isSafeInteger(code)) return { name, code };
      throw new Error(`enum member ${excerpt(name)} has no integer code`);
    });
    if (entries.length === 0) throw new Error('an enum needs members');
    for (const { name, code } of entries.sort((a, b) => a.code - b.code)) {
      this.codes.set(name, code);
      if (!this.names.has(code)) this.names.set(code, name);
    }
  }

  accept(value: Json): number {
    const code = typeof value === 'string' ? this.codes.get(value) : value;
    if (typeof code === 'number' && this.names.has(code)) return code;
    throw wrongType(value, 'a member of the enum');
  }
}
