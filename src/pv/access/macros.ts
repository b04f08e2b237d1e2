// Macros in an access security file, as an IOC's macLib expands them. The environment gives their values.

export type Macros = Readonly<Record<string, string | undefined>>;

export interface Expansion {
  /** A macro that could not be expanded stays in it, as `$(NAME)`. */
  readonly text: string;
  /** Why the first of them could not. That is no error yet, since it may stand in a comment. */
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

export function expandMacros(line: string, env: Macros): Expansion {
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
