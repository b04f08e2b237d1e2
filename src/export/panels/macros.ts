// Phoebus's macros: $(NAME), ${NAME} and $(NAME=default), nested or not.

export type MacroValues = (name: string) => string | undefined;

export const MACRO_NAME = /^[A-Za-z][\w.[\]-]*$/;

/** Phoebus gives up at the same count. It is reached by a macro that contains itself. */
const MOST_STEPS = 100;
const LONGEST_TEXT = 10_000;

/** A macro that has neither a value nor a default stays in the text. */
export function expand(text: string, valueOf: MacroValues): string {
  let result = text;
  let from = 0;
  for (let step = 0; step < MOST_STEPS && result.length <= LONGEST_TEXT; step++) {
    const found = nextMacro(result, from);
    if (!found) return result;
    const { start, end, name, fallback } = found;
    const value = MACRO_NAME.test(name) ? (valueOf(name) ?? fallback) : undefined;
    if (value === undefined) from = start + 2;
    else {
      // From the start again, since this may have completed the name of an outer macro.
      result = result.slice(0, start) + value + result.slice(end + 1);
      from = 0;
    }
  }
  return text;
}

/** The names of the macros that are left in an expanded text. */
export function unresolved(text: string): string[] {
  return [...new Set([...text.matchAll(/(?<!\\)\$[({]([^$(){}]*)[)}]/g)].map(([, name = '']) => name))];
}

interface Macro {
  readonly start: number;
  readonly end: number;
  readonly name: string;
  readonly fallback: string | undefined;
}

function nextMacro(text: string, from: number): Macro | undefined {
  const opening = /(?<!\\)\$[({]/g;
  opening.lastIndex = from;
  const start = opening.exec(text)?.index;
  if (start === undefined) return undefined;
  let depth = 0;
  for (let end = start + 1; end < text.length; end++) {
    const character = text.charAt(end);
    if (character === '\\') end++;
    else if ('({'.includes(character)) depth++;
    else if (')}'.includes(character) && --depth === 0) {
      const [name = '', ...rest] = text.slice(start + 2, end).split('=');
      return { start, end, name, fallback: rest.length > 0 ? rest.join('=') : undefined };
    }
  }
  return undefined;
}
