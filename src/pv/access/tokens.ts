// The words and punctuation of an access security file.

export interface Token {
  readonly kind: 'word' | 'quoted' | 'mark' | 'end';
  readonly text: string;
  readonly line: number;
}

const END_OF_FILE = 'the end of the file';
// In order: what is skipped, a word, a quoted string, a mark, anything else.
const TOKEN = /([ \t\r]+|#.*)|([\w+:.[\]<>;-]+)|"((?:[^"\\]|\\.)*)"|([(){},])|(.)/gsu;
const MACRO = /\$[({]/;

export class Tokens {
  private readonly tokens: Token[] = [];
  private readonly end: Token;
  private position = 0;

  constructor(
    text: string,
    private readonly fileName: string,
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

  /** A word or a quoted string. `expected` describes it, for the error. */
  name(expected: string): Token {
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
    throw new Error(`${this.fileName}:${line}: ${cause}`);
  }

  private scan(source: string, line: number): void {
    for (const match of source.matchAll(TOKEN)) {
      const [, , word, quoted, mark, other] = match as (string | undefined)[];
      if (MACRO.test(quoted ?? (other === undefined ? '' : source.slice(match.index, match.index + 2)))) {
        this.fail(line, 'a macro has not been expanded');
      }
      if (other === '"') this.fail(line, 'a closing quote is missing');
      if (other !== undefined)
        this.fail(line, `the character ${JSON.stringify(other)} is allowed only in quotes`);
      if (word !== undefined) this.tokens.push({ kind: 'word', text: word, line });
      // An IOC keeps the backslashes too.
      if (quoted !== undefined) this.tokens.push({ kind: 'quoted', text: quoted, line });
      if (mark !== undefined) this.tokens.push({ kind: 'mark', text: mark, line });
    }
  }
}
