// Finds the text in a line that YAML takes for syntax: PV names, patterns and templates are full of it.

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
export function withQuotes(line: string, anchors: ReadonlySet<string>): string | undefined {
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
