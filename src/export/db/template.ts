// Fills in the templates of db/.
import { readFileSync } from 'node:fs';

export type Macros = Readonly<Record<string, string | number>>;

/** `$(NAME)` or `$(NAME=default)`, where the default may hold macros, two deep. */
const MACRO = /\$\((\w+)(?:=((?:[^()]|\((?:[^()]|\(\w+\))*\))*))?\)/g;
/** These stay for whoever loads the database. */
const LEFT_OPEN = ['P', 'GRACE', 'ASG'];

/** Without the template's comments. Values go in as text that no IOC will take for anything else. */
export function fillTemplate(name: string, macros: Macros): string {
  const template = readFileSync(new URL(`../../../db/${name}.template`, import.meta.url), 'utf8');
  return template
    .replace(/^#.*\n|^\n/gm, '')
    .replace(MACRO, (whole, macro: string, fallback: string | undefined) => {
      if (LEFT_OPEN.includes(macro)) return whole;
      const value = macros[macro];
      if (value !== undefined) return escape(String(value));
      if (fallback === undefined) throw new Error(`db/${name}.template needs the macro ${macro}`);
      return fallback;
    });
}

/** An IOC expands macros before it reads escapes, so a `$` is safe only as its code. */
function escape(text: string): string {
  return text.replace(/["'\\$]|[^ -~]/gu, (character) =>
    [...Buffer.from(character)].map((byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join(''),
  );
}

/** An IOC refuses to load a text that is too long, or that looks like a macro, however it is escaped. */
export function fit(text: string, bytes: number): string {
  const room = new Uint8Array(bytes);
  const whole = text.replaceAll('\0', ' ').replace(/\$(?=[({])/g, '$ ');
  return whole.slice(0, new TextEncoder().encodeInto(whole, room).read);
}
