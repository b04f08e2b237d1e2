// Naming templates. A placeholder in capitals gives its text in capitals.
import { z } from 'zod';
import { flag, namePart, section, text } from './values.js';

const PLACEHOLDER = /\{(prefix|module|MODULE|name|NAME)\}/g;

export const STANDARD_TEMPLATE = '{prefix}{module}:{name}';

export function fillTemplate(
  template: string,
  parts: { prefix: string; module: string; name: string },
): string {
  return template.replace(PLACEHOLDER, (_, key: string) => {
    const part = parts[key.toLowerCase() as keyof typeof parts];
    return key === key.toLowerCase() ? part : part.toUpperCase();
  });
}

function template(needsName: boolean): z.ZodType<string> {
  return text
    .refine((value) => value.startsWith('{prefix}'), 'must start with {prefix}')
    .refine((value) => !needsName || /\{(name|NAME)\}/.test(value), 'must hold {name} or {NAME}')
    .refine((value) => {
      const rest = value.replace(PLACEHOLDER, '');
      return namePart.safeParse(rest).success && !/\{\w+\}/.test(rest);
    }, 'may hold only {prefix}, {module}, {MODULE}, {name}, {NAME} and characters of a PV name');
}

const readback = z
  .preprocess(
    (input) => (typeof input === 'string' ? { name: input } : input),
    section({ name: template(true), readOnly: flag.default(false) }),
  )
  .meta({ also: [{ type: ['string', 'null'] }] });

export const naming = z
  .preprocess(
    (input) => (typeof input === 'string' ? { default: input } : input),
    section({
      default: template(true).optional(),
      readOnly: template(true).optional(),
      writable: template(true).optional(),
      readback: readback.optional(),
      value: template(false).optional(),
      target: template(false).optional(),
    }),
  )
  .meta({ also: [{ type: 'string' }] });

export type Naming = z.output<typeof naming>;
