// An EPICS access security file as an access policy. What cannot be evaluated grants nothing.
import type { ClientIdentity } from '../pv.js';
import { type AccessPolicy, NO_RIGHTS, type Rights } from './policy.js';
import { type Macros, type Token, Tokens } from './tokens.js';

export interface AccessFile extends AccessPolicy {
  /** The ASG names, with DEFAULT, which grants nothing unless the file says otherwise. */
  readonly groups: ReadonlySet<string>;
  /** By ASG, the place and cause of the first thing in it that cannot be evaluated here. */
  readonly obstacles: ReadonlyMap<string, string>;
  readonly warnings: readonly string[];
}

interface Members {
  readonly names: ReadonlySet<string>;
  readonly obstacle: string | undefined;
}
type MemberKind = 'UAG' | 'HAG';

interface AccessRule {
  readonly level: number;
  readonly rights: Rights;
  /** The client must be in one group of each list that is not empty. */
  readonly groups: Readonly<Record<MemberKind, Members[]>>;
  readonly obstacle: string | undefined;
}

const DEFAULT = 'DEFAULT';
const INPUT = /^INP[A-U]$/;
const KEYWORD = /^(UAG|HAG|ASG|RULE|CALC|INP[A-U])$/;

export function parseAccessFile(text: string, fileName: string, macros: Macros = {}): AccessFile {
  const parser = new Parser(new Tokens(text, fileName, macros));
  const groups = parser.file();
  const obstacles = new Map<string, string>();
  for (const [name, rules] of groups) {
    const obstacle = firstObstacle(rules);
    if (obstacle !== undefined) obstacles.set(name, obstacle);
  }
  return {
    groups: new Set([DEFAULT, ...groups.keys()]),
    obstacles,
    warnings: parser.warnings,
    rights: (pv, client) =>
      decide(groups.get(pv.accessGroup) ?? groups.get(DEFAULT) ?? [], pv.accessLevel, client),
  };
}

/** The first of the most generous rules that apply wins, with its TRAPWRITE. NONE takes nothing away. */
function decide(rules: readonly AccessRule[], level: number, client: ClientIdentity): Rights {
  const host = lowerCase(client.host);
  const isIn = (groups: readonly Members[], name: string): boolean =>
    groups.length === 0 || groups.some(({ names }) => names.has(name));
  const granted = rules
    .filter((rule) => rule.obstacle === undefined && level <= rule.level)
    .filter(({ groups }) => isIn(groups.UAG, client.user) && isIn(groups.HAG, host))
    .map((rule) => rule.rights);
  return granted.find(({ write }) => write) ?? granted.find(({ read }) => read) ?? NO_RIGHTS;
}

/** ASCII only, so that no other character can fold into a listed name. */
function lowerCase(host: string): string {
  return host.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase());
}

function firstObstacle(parts: readonly { obstacle: string | undefined }[]): string | undefined {
  return parts.find(({ obstacle }) => obstacle !== undefined)?.obstacle;
}

class Parser {
  readonly warnings: string[] = [];
  private readonly members = { UAG: new Map<string, Members>(), HAG: new Map<string, Members>() };
  private readonly groups = new Map<string, AccessRule[]>();

  constructor(private readonly tokens: Tokens) {}

  file(): ReadonlyMap<string, readonly AccessRule[]> {
    do {
      const { text, line } = this.tokens.peek();
      if (!this.skipUnknown('UAG or HAG or ASG')) this.definition();
      else this.warnings.push(this.tokens.at(line, `${text} is ignored: only UAG, HAG and ASG are known`));
    } while (this.tokens.peek().kind !== 'end');
    return this.groups;
  }

  private definition(): void {
    const kind = this.oneOf('UAG', 'HAG', 'ASG');
    this.tokens.mark('(');
    const { text: name, line } = this.tokens.name(`the ${kind}'s name`);
    this.tokens.mark(')');
    const defined = kind === 'ASG' ? this.groups : this.members[kind];
    // An IOC lets a DEFAULT with no rules be defined again.
    const isOpen = kind === 'ASG' && name === DEFAULT && this.groups.get(name)?.length === 0;
    if (defined.has(name) && !isOpen) this.tokens.fail(line, `${kind} "${name}" is defined twice`);
    if (kind === 'ASG') this.groups.set(name, this.rules());
    else this.members[kind].set(name, this.memberList(kind));
  }

  private memberList(kind: MemberKind): Members {
    const isEmpty = !this.tokens.takeIf('{') || this.tokens.takeIf('}');
    const members = isEmpty ? [] : this.list(kind === 'UAG' ? 'a user' : 'a host', '}');
    const [obstacle] = members.flatMap(({ text, line, fault }) => {
      const isRole = kind === 'UAG' && text.startsWith('role/');
      const cause = isRole ? `"${text}" cannot be evaluated: list the role's users` : fault;
      return cause === undefined ? [] : this.tokens.at(line, cause);
    });
    return { names: new Set(members.map(({ text }) => (kind === 'HAG' ? lowerCase(text) : text))), obstacle };
  }

  private rules(): AccessRule[] {
    const { tokens } = this;
    const rules: AccessRule[] = [];
    if (!tokens.takeIf('{')) return rules;
    while (!tokens.takeIf('}')) {
      // An input does nothing until a CALC uses it.
      if (INPUT.test(tokens.peek().text)) this.skipCall();
      else rules.push(this.rule());
    }
    return rules;
  }

  private rule(): AccessRule {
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
    return { level: Number(level.text), rights, ...this.conditions() };
  }

  private conditions(): Pick<AccessRule, 'groups' | 'obstacle'> {
    const { tokens } = this;
    const groups: AccessRule['groups'] = { UAG: [], HAG: [] };
    let obstacle: string | undefined;
    if (!tokens.takeIf('{')) return { groups, obstacle };
    // Empty braces are an error: with its only condition commented out, a rule would admit everyone.
    do {
      const { text, line } = tokens.peek();
      if (text === 'CALC') {
        this.skipCall();
        obstacle ??= tokens.at(line, 'CALC cannot be evaluated: rules here cannot depend on PVs');
      } else if (this.skipUnknown('UAG or HAG')) {
        obstacle ??= tokens.at(line, `${text} cannot be evaluated: a rule here can name only a UAG or HAG`);
      } else {
        const kind = this.oneOf('UAG', 'HAG');
        groups[kind].push(...this.namedGroups(kind));
      }
    } while (!tokens.takeIf('}'));
    return { groups, obstacle: obstacle ?? firstObstacle([...groups.UAG, ...groups.HAG]) };
  }

  private namedGroups(kind: MemberKind): Members[] {
    this.tokens.mark('(');
    return this.list(`a ${kind}'s name`, ')').map(
      ({ text, line, fault = `${kind} "${text}" is not defined above this rule` }) =>
        this.members[kind].get(text) ?? this.tokens.fail(line, fault),
    );
  }

  /** Such as `INPA("PV")`. */
  private skipCall(): void {
    this.tokens.text('a word');
    this.tokens.mark('(');
    this.tokens.text('a quoted string');
    this.tokens.mark(')');
  }

  /** Since 7.0.10 an IOC passes over `WORD(…) {…}`, to leave room for words such as AUTHORITY and METHOD. */
  private skipUnknown(expected: string): boolean {
    const token = this.tokens.peek();
    if (token.kind !== 'word' || KEYWORD.test(token.text)) return false;
    this.tokens.text(expected);
    if (!this.tokens.skipBrackets('(')) this.tokens.unexpected(token, expected);
    while (this.tokens.skipBrackets('{'));
    return true;
  }

  private list(expected: string, closing: string): Token[] {
    const items = [this.tokens.text(expected)];
    while (this.tokens.takeIf(',')) items.push(this.tokens.text(expected));
    this.tokens.mark(closing);
    return items;
  }

  private oneOf<Word extends string>(...words: Word[]): Word {
    const expected = words.join(' or ');
    const token = this.tokens.name(expected);
    return words.find((word) => word === token.text) ?? this.tokens.unexpected(token, expected);
  }
}
