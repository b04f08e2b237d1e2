// The mapping's keys and types as plain data, for what has to look across the whole schema.
import { z } from 'zod';
import { mappingSchema } from './schema.js';

/** JSON Schema of the form that each value has once it is read. */
export interface Outline {
  readonly type?: string | readonly string[];
  /** Of a section. */
  readonly properties?: Readonly<Record<string, Outline>>;
  readonly required?: readonly string[];
  /** Of a table. */
  readonly propertyNames?: Outline;
  readonly additionalProperties?: Outline;
  readonly items?: Outline;
  readonly anyOf?: readonly Outline[];
  readonly pattern?: string;
  readonly enum?: readonly string[];
  readonly default?: unknown;
  /** Other forms in which it may be written. */
  readonly also?: readonly object[];
}

export function mappingOutline(): Outline {
  return z.toJSONSchema(mappingSchema, {
    io: 'input',
    target: 'draft-7',
    override({ zodSchema, jsonSchema }) {
      // zod leaves out the default of whatever is converted on its way in, which here is nearly everything.
      if (zodSchema instanceof z.ZodDefault) jsonSchema.default = zodSchema.def.defaultValue;
      if (jsonSchema.minimum === -Infinity) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Infinity) delete jsonSchema.maximum;
    },
  }) as Outline;
}
