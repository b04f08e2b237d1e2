// The words and punctuation of an access security file.
import { type Macros, expandMacros } from './macros.js';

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
