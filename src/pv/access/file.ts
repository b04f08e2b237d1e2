// An EPICS access security file as an access policy. What cannot be evaluated is an error, not a pass.
import { Tokens, type Token } from './tokens.js';
import { NO_RIGHTS, type AccessPolicy, type Rights } from './policy.js';
import type { ClientIdentity } from '../pv.js';

type Members = ReadonlySet<string>;
type MemberKind = 'UAG' | 'HAG';

interface Rule {
  readonly level: number;
  readonly rights: Rights;
  /** The client must be in one group of each list that is not empty. */
  readonly groups: Readonly<Record<MemberKind, Members[]>>;
}

const DEFAULT = 'DEFAULT';

/** `groups` holds the ASG names, with DEFAULT, which grants nothing unless the file says otherwise. */
export function parseAccessFile(
  text: string,
  fileName: string,
): AccessPolicy & { groups: ReadonlySet<string> } {
  const groups = new Parser(new Tokens(text, fileName)).file();
  return {
    groups: new Set([DEFAULT, ...groups.keys()]),
    rights: (pv, client) =>
      decide(groups.get(pv.accessGroup) ?? groups.get(DEFAULT) ?? [], pv.accessLevel, client),
  };
}

/** The first of the most generous rules that apply wins, with its TRAPWRITE. NONE takes nothing away. */
function decide(rules: readonly Rule[], level: number, client: ClientIdentity): Rights {
  const host = lowerCase(client.host);
  const isIn = (groups: readonly Members[], name: string): boolean =>
    groups.length === 0 || groups.some((members) => members.has(name));
  const granted = rules
    .filter(
      (rule) => level <= rule.level && isIn(rule.groups.UAG, client.user) && isIn(rule.groups.HAG, host),
    )
    .map((rule) => rule.rights);
  return granted.find(({ write }) => write) ?? granted.find(({ read }) => read) ?? NO_RIGHTS;
}

/** ASCII only, so that no other character can fold into a listed name. */
function lowerCase(host: string): string {
  return host.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase());
}

class Parser {
  private readonly members = { UAG: new Map<string, Members>(), HAG: new Map<string, Members>() };
  private readonly groups = new Map<string, Rule[]>();

  constructor(private readonly tokens: Tokens) {}

  file(): ReadonlyMap<string, readonly Rule[]> {
    do {
      const kind = this.oneOf('UAG', 'HAG', 'ASG');
      this.tokens.mark('(');
      const { text: name, line } = this.tokens.name(`the ${kind}'s name`);
      this.tokens.mark(')');
      const defined = kind === 'ASG' ? this.groups : this.members[kind];
      if (defined.has(name)) this.tokens.fail(line, `${kind} "${name}" is defined twice`);
      if (kind === 'ASG') this.groups.set(name, this.rules());
      else this.members[kind].set(name, this.memberList(kind));
    } while (this.tokens.peek().kind !== 'end');
    return this.groups;
  }

  private memberList(kind: MemberKind): Members {
    if (!this.tokens.takeIf('{') || this.tokens.takeIf('}')) return new Set();
    const names = this.names(kind === 'UAG' ? 'a user' : 'a host', '}');
    if (kind === 'HAG') return new Set(names.map(({ text }) => lowerCase(text)));
    const role = names.find(({ text }) => text.startsWith('role/'));
    if (role) this.tokens.fail(role.line, `"${role.text}" cannot be evaluated: list the role's users`);
    return new Set(names.map(({ text }) => text));
  }

  private rules(): Rule[] {
    const rules: Rule[] = [];
    if (this.tokens.takeIf('{')) while (!this.tokens.takeIf('}')) rules.push(this.rule());
    return rules;
  }

  private rule(): Rule {
    const { tokens } = this;
    this.oneOf('RULE');
    tokens.mark('(');
    const level = tokens.name('a level');
    if (!/^\d+$/.test(level.text)) tokens.unexpected(level, 'a level, 0 or 1');
    tokens.mark(',');
    const access = this.oneOf('NONE', 'READ', 'WRITE');
    const trap = tokens.takeIf(',') && this.oneOf('TRAPWRITE', 'NOTRAPWRITE') === 'TRAPWRITE';
    tokens.mark(')');
    const rights = { read: access !== 'NONE', write: access === 'WRITE', trap };
    return { level: Number(level.text), rights, groups: this.conditions() };
  }

  private conditions(): Rule['groups'] {
    const groups: Rule['groups'] = { UAG: [], HAG: [] };
    if (!this.tokens.takeIf('{')) return groups;
    // Empty braces are an error: with its only condition commented out, a rule would admit everyone.
    do {
      const kind = this.oneOf('UAG', 'HAG');
      this.tokens.mark('(');
      for (const { text, line } of this.names(`a ${kind}'s name`, ')')) {
        const members = this.members[kind].get(text);
        groups[kind].push(
          members ?? this.tokens.fail(line, `${kind} "${text}" is not defined above this rule`),
        );
      }
    } while (!this.tokens.takeIf('}'));
    return groups;
  }

  private names(expected: string, closing: string): Token[] {
    const names = [this.tokens.name(expected)];
    while (this.tokens.takeIf(',')) names.push(this.tokens.name(expected));
    this.tokens.mark(closing);
    return names;
  }

  private oneOf<Word extends string>(...words: Word[]): Word {
    const expected = words.join(' or ');
    const token = this.tokens.name(expected);
    if (/^(INP[A-Z]|CALC)$/.test(token.text)) {
      this.tokens.fail(token.line, `${token.text} cannot be evaluated: rules here cannot depend on PVs`);
    }
    return words.find((word) => word === token.text) ?? this.tokens.unexpected(token, expected);
  }
}
