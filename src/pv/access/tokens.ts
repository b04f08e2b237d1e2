// The text of an access security file: its words, its punctuation and its macros.

export interface Token {
  readonly kind: 'word' | 'quoted' | 'mark' | 'end';
  readonly text: string;
  readonly line: number;
  /** Why a quoted string cannot be taken as a name. As the PV of an input, it does no harm. */
  readonly fault?: string;
}

const END_OF_FILE = 'the end of the file';
// In order: what is skipped, a word, a quoted string, a mark, anything else.
const TOKEN = /([ \t\r]+|#.*)|([\w+:.[\]<>;-]+)|"((?:[^"\\]|\\.)*)"|([(){},])|(.)/gsu;
const MACRO = /\$[({]/;
const NOT_UTF8 = '\ufffd';
const ENCODING_FAULT = 'only comments may be in another encoding: save the file as UTF-8';

export class Tokens {
  private readonly tokens: Token[] = [];
  private readonly end: Token;
  private position = 0;

  constructor(
    text: string,
    private readonly fileName: string,
    private readonly macros: Macros,
  ) {
    const lines = text.replace(/^\uFEFF/, '').split('\n');
    lines.forEach((source, index) => this.scan(source, index + 1));
    this.end = { kind: 'end', text: END_OF_FILE, line: this.tokens.at(-1)?.line ?? 1 };
  }

  peek(): Token {
    return this.tokens[this.position] ?? this.end;
  }

  /** Takes the next token if it is this mark. */
  takeIf(mark: string): boolean {
    const { kind, text } = this.peek();
    const found = kind === 'mark' && text === mark;
    if (found) this.position++;
    return found;
  }

  mark(mark: string): void {
    if (!this.takeIf(mark)) this.unexpected(this.peek(), `"${mark}"`);
  }

  /** Passes over a pair of brackets with all that is in it, if one comes next. */
  skipBrackets(opening: '(' | '{'): boolean {
    if (!this.takeIf(opening)) return false;
    const closing = opening === '(' ? ')' : '}';
    for (let depth = 1; depth > 0;) {
      if (this.takeIf(opening)) depth++;
      else if (this.takeIf(closing)) depth--;
      else if (this.peek().kind === 'end') this.mark(closing);
      else this.position++;
    }
    return true;
  }

  /** `expected` describes it, for the error. */
  name(expected: string): Token {
    const token = this.text(expected);
    return token.fault === undefined ? token : this.fail(token.line, token.fault);
  }

  /** A word or a quoted string, even one with a fault. */
  text(expected: string): Token {
    const token = this.peek();
    if (token.kind !== 'word' && token.kind !== 'quoted') this.unexpected(token, expected);
    this.position++;
    return token;
  }

  unexpected(token: Token, expected: string): never {
    this.fail(
      token.line,
      `expected ${expected}, but found ${token.kind === 'end' ? token.text : `"${token.text}"`}`,
    );
  }

  fail(line: number, cause: string): never {
    throw new Error(this.at(line, cause));
  }

  at(line: number, cause: string): string {
    return `${this.fileName}:${line}: ${cause}`;
  }

  private scan(written: string, line: number): void {
    const { text: source, fault = 'a macro has no closing bracket, or is in single quotes' } = expandMacros(
      written,
      this.macros,
    );
    for (const match of source.matchAll(TOKEN)) {
      const [, , word, quoted, mark, other] = match as (string | undefined)[];
      if (other === '$' && MACRO.test(source.slice(match.index, match.index + 2))) this.fail(line, fault);
      if (other === '"') this.fail(line, 'a closing quote is missing');
      if (other === NOT_UTF8) this.fail(line, ENCODING_FAULT);
      if (other !== undefined)
        this.fail(line, `the character ${JSON.stringify(other)} is allowed only in quotes`);
      if (word !== undefined) this.tokens.push({ kind: 'word', text: word, line });
      if (mark !== undefined) this.tokens.push({ kind: 'mark', text: mark, line });
      if (quoted === undefined) continue;
      const encodingFault = quoted.includes(NOT_UTF8) ? ENCODING_FAULT : undefined;
      // An IOC keeps the backslashes too.
      this.tokens.push({
        kind: 'quoted',
        text: quoted,
        line,
        fault: MACRO.test(quoted) ? fault : encodingFault,
      });
    }
  }
}

// Macros in an access security file, as an IOC's macLib expands them. The environment gives their values.

export type Macros = Readonly<Record<string, string | undefined>>;

export interface Expansion {
  /** A macro that could not be expanded stays in it, as `$(NAME)`. */
  readonly text: string;
  /** Why the first such macro could not be expanded. It is no error yet, since it may stand in a comment. */
  readonly fault: string | undefined;
}

/** `$(NAME=default,OTHER=value)`. A comma ends the default, so `$(HOSTS=a,b)` gives only `a`. */
interface Reference {
  readonly name: Parts;
  readonly fallback: Parts | undefined;
  readonly scoped: readonly (readonly [name: Parts, value: Parts])[];
  readonly inQuotes: boolean;
}
type Parts = readonly (string | Reference)[];

const MOST_DEPTH = 20;
const MOST_REFERENCES = 1000;

function expandMacros(line: string, env: Macros): Expansion {
  if (!line.includes('$')) return { text: line, fault: undefined };
  const expander = new Expander(env);
  return { text: expander.expand(new Reader(line).parts('', 0), new Map(), []), fault: expander.fault };
}

class Reader {
  private position = 0;

  constructor(private readonly source: string) {}

  /** Up to one of `ends`. Quotes and escapes are kept only at depth 0, where they are the file's own. */
  parts(ends: string, depth: number): Parts {
    const parts: (string | Reference)[] = [];
    let quote: string | undefined;
    for (let next = this.take(ends); next !== undefined; next = this.take(ends)) {
      if (next === '$' && quote !== "'" && depth < MOST_DEPTH && /[({]/.test(this.peek())) {
        parts.push(this.reference(depth + 1, quote !== undefined));
      } else if (next === '\\' && this.peek() !== '') {
        // macLib reads an escaped closing bracket twice, so such a macro is left unclosed here.
        if (/[)}]/.test(this.peek()) && ends.includes(this.peek())) this.position = this.source.length;
        parts.push((depth === 0 ? next : '') + (this.take('') ?? ''));
      } else if (quote === undefined ? next === '"' || next === "'" : next === quote) {
        quote = quote === undefined ? next : undefined;
        if (depth === 0) parts.push(next);
      } else parts.push(next);
    }
    return parts;
  }

  private reference(depth: number, inQuotes: boolean): Reference | string {
    const closing = this.take('') === '(' ? ')' : '}';
    const definition = (): [Parts, Parts | undefined] => [
      this.parts(`=,${closing}`, depth),
      this.takeIf('=') ? this.parts(`,${closing}`, depth) : undefined,
    ];
    const [name, fallback] = definition();
    const scoped: [Parts, Parts][] = [];
    while (this.takeIf(',')) {
      const [other, value] = definition();
      if (value) scoped.push([other, value]);
    }
    return this.takeIf(closing) ? { name, fallback, scoped, inQuotes } : '$(';
  }

  private peek(): string {
    return this.source.charAt(this.position);
  }

  private take(ends: string): string | undefined {
    return ends.includes(this.peek()) ? undefined : this.source.charAt(this.position++);
  }

  private takeIf(character: string): boolean {
    return this.peek() === character && this.take('') !== undefined;
  }
}

class Expander {
  fault: string | undefined;
  private references = 0;

  constructor(private readonly env: Macros) {}

  /** `within` names the macros whose values these parts come from. */
  expand(parts: Parts, scope: ReadonlyMap<string, string>, within: readonly string[]): string {
    return parts.map((part) => (typeof part === 'string' ? part : this.refer(part, scope, within))).join('');
  }

  private refer(reference: Reference, outer: ReadonlyMap<string, string>, within: readonly string[]): string {
    const name = this.expand(reference.name, outer, within);
    const refuse = (cause: string): string => {
      this.fault ??= `the macro ${name} ${cause}`;
      return `$(${name})`;
    };
    if (name.includes('$(')) return refuse('has another in its name that is not expanded');
    if (within.includes(name)) return refuse('refers to itself');
    if (++this.references > MOST_REFERENCES) return refuse('is one too many for a line');
    const scope = new Map(outer);
    for (const [other, value] of reference.scoped)
      scope.set(this.expand(other, scope, within), this.expand(value, scope, within));
    const value = scope.get(name) ?? (Object.hasOwn(this.env, name) ? this.env[name] : undefined);
    if (value === undefined) {
      if (reference.fallback) return this.expand(reference.fallback, scope, within);
      return refuse(`is not set: set that environment variable, or give a default, as in $(${name}=nobody)`);
    }
    const text = this.expand(new Reader(value).parts('', 1), scope, [...within, name]);
    // The environment is shared with other programs, so it may give names but never write a rule.
    const isPlain = reference.inQuotes ? !/["\\\n]/.test(text) : text === '#' || !/[(){}#\n]/.test(text);
    return isPlain ? text : refuse('may hold only names with commas between them, or a lone #');
  }
}
