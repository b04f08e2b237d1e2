// Any text or name as Python source, in lines that a linter accepts.

const LINE_WIDTH = 110;

const ESCAPES = new Map([
  ['\\', '\\\\'],
  ['"', '\\"'],
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
]);

/** Invisible characters are escaped, since they can end a line or reverse the direction of text. */
function escape(character: string): string {
  const known = ESCAPES.get(character);
  if (known !== undefined) return known;
  if (character === ' ' || !/[\p{C}\p{Z}]/u.test(character)) return character;
  // Python cannot make a class whose docstring holds half of a surrogate pair.
  if (/\p{Cs}/u.test(character)) return '\\ufffd';
  const hex = (character.codePointAt(0) ?? 0).toString(16);
  return hex.length > 4 ? `\\U${hex.padStart(8, '0')}` : `\\u${hex.padStart(4, '0')}`;
}

/** An upper bound: many characters beyond ASCII take two columns. */
function widthOf(source: string): number {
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

const LONGEST = 40;

/** Drops leading underscores, since ophyd leaves such components out of `get()`. */
export function identifier(name: string): string {
  const bare = name.replace(/\W/g, '_').replace(/^_+/, '').slice(0, LONGEST);
  return /^[A-Za-z]/.test(bare) ? bare : `n${bare}`;
}

export function pascalCase(name: string): string {
  return identifier(name).replace(/(?:^|_+)(.?)/g, (_, first: string) => first.toUpperCase());
}

/** The first of `name`, `name_`, `name_2`… that is free. */
export function firstFree(name: string, isTaken: (name: string) => boolean): string {
  let free = name;
  for (let count = 1; isTaken(free); count++) free = `${name}_${count === 1 ? '' : count}`;
  return free;
}

/** Gives each item an attribute, and adds that to `taken`. Names that need no change get first choice. */
export function attributesFor<T>(
  items: readonly T[],
  nameOf: (item: T) => string,
  taken: Set<string>,
): Map<T, string> {
  const unchanged = (item: T): boolean =>
    identifier(nameOf(item)) === nameOf(item) && !taken.has(nameOf(item));
  const attributes = new Map<T, string>();
  for (const item of [...items.filter(unchanged), ...items.filter((one) => !unchanged(one))]) {
    const attribute = firstFree(identifier(nameOf(item)), (name) => taken.has(name));
    taken.add(attribute);
    attributes.set(item, attribute);
  }
  return attributes;
}
