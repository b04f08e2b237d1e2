// Common mistakes in YAML, each put into words that say what to type.
import { type Document, type ErrorCode, type Node, isCollection, isScalar, visit } from 'yaml';
import { ODD_SPACE } from './values.js';

export interface Slip {
  readonly offset: number;
  readonly message: string;
}

const LONGEST_LINE = 300;
const SECRET = /password|:\/\/\S*@/i;
const CLOSING: Readonly<Record<string, string>> = { '"': '"', "'": "'", '[': ']', '{': '}' };

const PAIR = 'write "key: value", with a space after the colon, and line up the keys of a section';
const COMMA = 'a comma or a colon is missing here: write { key: value, key: value } or [one, two]';
const QUOTE = 'YAML takes some of this text for syntax, so put it in quotes';

const ADVICE: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'a backslash is special in double quotes: write it twice, or use single quotes',
  BAD_INDENT: 'this line does not line up: indent the keys of a section by the same number of spaces',
  BLOCK_AS_IMPLICIT_KEY: PAIR,
  BLOCK_IN_FLOW: COMMA,
  DUPLICATE_KEY: 'this key is given twice, but must be unique: keep one, with all that stands under the two',
  MULTILINE_IMPLICIT_KEY: PAIR,
  MULTIPLE_DOCS: 'a second document starts here: take this "---" away',
  TAB_AS_INDENT: 'this line is indented with a tab: use spaces',
};

/** Marks that get into a file when text is copied from a web page or another format. */
const PASTED: readonly (readonly [line: RegExp, message: string])[] = [
  [/^\s*```/, 'this is the fence of a Markdown block: take it away, and the one at the end'],
  [/^\s*\/[/*]/, 'a comment starts with #, in a JSON mapping too'],
  [/^[^"']*[^\S \t]/, `this line ${ODD_SPACE}`],
];

/** Only the first mistake is reported, since the others usually follow from it. */
export function firstSlip(document: Document, text: string): Slip | undefined {
  const slips: Slip[] = [];
  const anchors = new Set<string>();
  visit(document, {
    Alias(_, { source, range }) {
      if (!anchors.has(source)) slips.push({ offset: range?.[0] ?? 0, message: QUOTE });
    },
    Value(_, node) {
      if (node.anchor !== undefined) anchors.add(node.anchor);
      if (document.errors.length > 0) slips.push(...leftOpen(node, text));
    },
  });
  for (const { code, pos, message } of document.errors) {
    const missing = message.startsWith('Missing ,') ? COMMA : PAIR;
    slips.push({ offset: pos[0], message: ADVICE[code] ?? (code === 'MISSING_CHAR' ? missing : QUOTE) });
  }
  const [first] = slips.sort((a, b) => a.offset - b.offset);
  if (!first) return undefined;
  const before = text.slice(0, first.offset).split('\n');
  const line = text.split('\n')[before.length - 1] ?? '';
  const pasted = PASTED.find(([pattern]) => pattern.test(line));
  if (pasted) return { ...first, message: pasted[1] };
  const mended = line.length <= LONGEST_LINE ? withQuotes(line, anchors) : undefined;
  if (mended === undefined) return first;
  const isSecret = SECRET.test(line) || /password:\s*$/i.test(before.at(-2) ?? '');
  return { ...first, message: isSecret ? QUOTE : `${QUOTE}: ${mended}` };
}

/** Text that YAML drops without complaint, since it starts with `!` or `&`. */
export function droppedText(document: Document): Slip[] {
  const offsets = document.warnings.flatMap(({ code, pos }) => (code === 'TAG_RESOLVE_FAILED' ? pos[0] : []));
  visit(document, {
    Scalar(_, { anchor, value, range }) {
      if (anchor !== undefined && value === null) offsets.push(range?.[0] ?? 0);
    },
  });
  const message = 'YAML drops a first word that starts with ! or &; to keep it, put the value in quotes';
  return offsets.map((offset) => ({ offset, message }));
}

/** The library reports this where it gives up, which may be the end of the file. */
function leftOpen(node: Node, text: string): Slip[] {
  const [offset = 0, end = 0] = node.range ?? [];
  const opening = text.charAt(offset);
  const closing = CLOSING[opening];
  if (closing === undefined || !(isScalar(node) ? end > offset : isCollection(node) && node.flow)) return [];
  if (text.slice(offset + 1, end).endsWith(closing)) return [];
  return [{ offset, message: `the ${opening} on this line is never closed: add its ${closing}` }];
}

const FLOW_CHARACTER = String.raw`(?:\{\w[\w-]*\}|[^\s,[\]{}:]|:(?=[^\s"]| *[,\]}]))`;
// In order: a quoted string, a comment, plain text between the marks of `[ ]` and `{ }`.
const FLOW_TOKEN = new RegExp(
  String.raw`"(?:[^"\\]|\\.)*":?|'[^']*':?|#.*|(${FLOW_CHARACTER}(?: *(?!#)${FLOW_CHARACTER})*)`,
  'g',
);
// Indentation with any dashes, the key, the value, a comment.
const LINE = /^(\s*(?:- +)*)(?:("[^"]*"|'[^']*'|\{\w+\}\S*?|[^\s"'[{#].*?):(?: +|$))?(.*?)(\s+#.*)?$/;
const STARTS_AS_SYNTAX = /^(?:[*@%`!]|[|>](?![-+\d]*$)|\{\w+\})/;

/** The line with quotes around such text, or undefined if it has none. `anchors` are true aliases. */
function withQuotes(line: string, anchors: ReadonlySet<string>): string | undefined {
  const quoted = (text: string, syntax?: RegExp): string => {
    if (/^["']/.test(text) || (text.startsWith('*') && anchors.has(text.slice(1)))) return text;
    return STARTS_AS_SYNTAX.test(text) || syntax?.test(text) ? JSON.stringify(text) : text;
  };
  const [, indent = '', key, value = ''] = LINE.exec(line) ?? [];
  const isFlow =
    /^(&\S+ +)?[[{](?![^\]]*\] *\w)|,$/.test(value) && (value.endsWith(',') || !/^\{\w+\}/.test(value));
  const newKey = key === undefined ? undefined : quoted(key);
  const newValue = isFlow
    ? value.replace(FLOW_TOKEN, (token, plain?: string) => (plain ? quoted(plain, /:$|(?<!\$)\{/) : token))
    : quoted(value, /:$|: |^\[/);
  if (newKey === key && newValue === value) return undefined;
  return `${indent}${newKey === undefined ? '' : `${newKey}: `}${newValue}`.trim();
}
