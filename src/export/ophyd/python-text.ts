// Any text as Python source that means just that text, in lines that a linter accepts.

export const LINE_WIDTH = 110;

const ESCAPES = new Map([
  ['\\', '\\\\'],
  ['"', '\\"'],
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
]);

/** What cannot be seen is spelt out: it could end a line, or turn the text around it. */
function escape(character: string): string {
  const known = ESCAPES.get(character);
  if (known !== undefined) return known;
  if (character === ' ' || !/[\p{C}\p{Z}]/u.test(character)) return character;
  // Python cannot make a class whose docstring holds half of a surrogate pair.
  if (/\p{Cs}/u.test(character)) return '\\ufffd';
  const hex = (character.codePointAt(0) ?? 0).toString(16);
  return hex.length > 4 ? `\\U${hex.padStart(8, '0')}` : `\\u${hex.padStart(4, '0')}`;
}

/** At most: many characters beyond ASCII take two columns. */
export function widthOf(source: string): number {
  return source.length + (source.match(/[^ -~]/g)?.length ?? 0);
}

/** Escaped, and cut after a space where there is one. Never inside an escape. */
function pieces(text: string, width: number): string[] {
  const lines: string[] = [];
  let line = '';
  for (const character of text) {
    const next = escape(character);
    while (widthOf(line + next) > width) {
      const cut = line.lastIndexOf(' ') + 1 || line.length;
      lines.push(line.slice(0, cut));
      line = line.slice(cut);
    }
    line += next;
  }
  return [...lines, line];
}

/** Adjacent literals, one a line, that Python joins to exactly `text`. */
export function literal(text: string): string[] {
  return pieces(text, LINE_WIDTH - 24).map((piece) => `"${piece}"`);
}

/** Long lines are wrapped, so only white space differs from `text`. */
export function docstring(text: string, indent: string): string[] {
  const lines = text
    .trim()
    .split(/\r?\n/)
    .flatMap((line) => pieces(line, LINE_WIDTH - indent.length - 6))
    .map((line) => line.trimEnd());
  const [first = '', ...rest] = lines;
  if (rest.length === 0) return [`${indent}"""${first}"""`];
  return [`"""${first}`, ...rest, '"""'].map((line) => line && indent + line);
}

/** `head(a, b)` in one line if it fits. An argument may have several lines. */
export function call(
  head: string,
  args: readonly (readonly string[])[],
  indent: string,
  note = '',
): string[] {
  const line = `${indent}${head}(${args.flat().join(', ')})${note}`;
  if (args.every(({ length }) => length === 1) && widthOf(line) <= LINE_WIDTH) return [line];
  const lines = args.flatMap((arg) =>
    arg.map((part, index) => (index === arg.length - 1 ? `${part},` : part)),
  );
  return [`${indent}${head}(${note}`, ...lines.map((part) => `${indent}    ${part}`), `${indent})`];
}

export function keyword(name: string, text: string): string[] {
  const [first = '', ...rest] = literal(text);
  return [`${name}=${first}`, ...rest];
}
