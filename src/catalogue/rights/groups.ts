// The access security groups that a write needs: those of all that it may change.
import { compilePattern } from '../../config/matching.js';
import type { Mapping } from '../../config/schema.js';
import type { Guard } from '../../records/base/definition.js';
import { fieldNames } from '../../records/field-names.js';
import type { Alias, PatternUse, Problem } from '../definition.js';
import { type Named, splitField } from '../site-names.js';
import { alsoActsInBridge } from './effects.js';
import { type Subject, type Subjects, withMembers } from './subjects.js';

export const DEFAULT_GROUP = 'DEFAULT';

/** An entry of `access.groups`. The lower rank comes first. */
interface Claim {
  readonly rank: number;
  readonly pattern: string;
  readonly group: string;
}

const UNCLAIMED: Claim = { rank: Infinity, pattern: '', group: DEFAULT_GROUP };

export class Groups {
  /** By pattern. One that matches no name here is absent. */
  readonly uses = new Map<string, PatternUse>();
  private readonly ofSubject = new Map<Subject, Claim>();
  /** For fields that a pattern names and whose writes do not reach the node, such as `*.DISP`. */
  private readonly ofField = new Map<Named, Map<string, Claim>>();
  /** From the names of views and of aliases by meaning. These add to a PV's own group, and never replace it. */
  private readonly addedToSubject = new Map<Subject, Claim[]>();
  private readonly addedToField = new Map<Named, Map<string, Claim[]>>();
  /** By such a name, the group of the first pattern that matches it. */
  private readonly ofAddedName = new Map<string, string>();
  private readonly split = new Map<string, Problem>();

  constructor(
    private readonly subjects: Subjects,
    pvs: readonly Named[],
    { access, busyRecords }: Mapping,
    prefix: string,
  ) {
    for (const [pv, subject] of subjects.entries()) {
      const group = pv.standard.source.role === 'busyRecord' ? busyRecords[pv.standard.key]?.ASG : undefined;
      if (group !== undefined) this.ofSubject.set(subject, { rank: -1, pattern: '', group });
    }
    const patterns = Object.entries(access?.groups ?? {}).map(([pattern, group], rank) => {
      return { claim: { rank, pattern, group }, fieldsNamed: matcher(pattern) };
    });
    for (const [pv, subject] of subjects.entries()) {
      const names = [
        { name: prefix + pv.standard.key, field: 'VAL' },
        { name: pv.ownName, field: 'VAL' },
        ...pv.aliases.concat(pv.lostAliases ?? []).filter(({ byMeaning }) => !byMeaning),
      ];
      for (const { claim, fieldsNamed } of patterns)
        for (const field of fieldsNamed(pv, names)) this.claim(claim, pv, subject, field);
    }
    for (const pv of pvs) {
      for (const names of addedNames(pv)) {
        const claimed = new Set<string>();
        for (const { claim, fieldsNamed } of patterns) {
          for (const field of fieldsNamed(pv, names)) {
            this.uses.set(claim.pattern, 'matches');
            if (claimed.has(field) || claimed.has('VAL')) continue;
            claimed.add(field);
            this.add(claim, pv, field);
            for (const one of names) if (one.field === field) this.ofAddedName.set(one.name, claim.group);
          }
        }
      }
    }
  }

  /** Complete only after `neededFor` has been called for every PV. */
  get problems(): Problem[] {
    return [...this.split.values()];
  }

  namedFields(pv: Named): string[] {
    return [pv.view?.behind ?? pv, pv].flatMap((one) => [
      ...(this.ofField.get(one)?.keys() ?? []),
      ...(this.addedToField.get(one)?.keys() ?? []),
    ]);
  }

  /** The group that the patterns give to the name of a view or of an alias by meaning. */
  groupOfName(name: string): string {
    return this.ofAddedName.get(name) ?? DEFAULT_GROUP;
  }

  /**
   * `own` is what the PV stands for, and `changed` what a write to the field changes at the node.
   * The first group is the ASG, which decides reading. Of the PV's own groups, DEFAULT comes last.
   */
  neededFor(pv: Named, own: Subject, field: string, changed: Subject | undefined): Guard['groups'] {
    if (this.uses.size + this.ofSubject.size === 0) return [DEFAULT_GROUP];
    const shown = pv.view?.behind ?? pv;
    const claims = changed ? this.overAll(changed) : [];
    const added = changed ? this.addedOver(changed) : [];
    if (!changed || alsoActsInBridge(pv.standard.source, field)) {
      const ofRecord = this.overAll(own);
      const named = this.ofField.get(shown)?.get(field);
      const ofField = named && ofRecord.every(({ rank }) => named.rank < rank) ? [named] : ofRecord;
      const byName = [shown, pv].flatMap((one) =>
        [field, 'VAL'].flatMap((name) => this.addedToField.get(one)?.get(name) ?? []),
      );
      claims.push(...ofField);
      added.push(...comingBefore([...this.addedOver(own), ...byName], ofField));
    }
    for (const { pattern } of [...claims, ...added]) this.uses.set(pattern, 'decides');
    const inOrder = claims.sort((a, b) => a.rank - b.rank).map(({ group }) => group);
    const first = inOrder.find((group) => group !== DEFAULT_GROUP) ?? DEFAULT_GROUP;
    const others = new Set([...inOrder, ...added.map(({ group }) => group)]);
    others.delete(first);
    return [first, ...others];
  }

  /** A pattern for a read-only view holds for the view's own fields alone, since it is no way to the node. */
  private add(claim: Claim, pv: Named, field: string): void {
    const { source } = pv.standard;
    const leadsOn = source.role !== 'view' || source.writable;
    const exact = field === 'VAL' ? this.subjects.of(pv) : this.subjects.changedBy(pv, field);
    if (leadsOn && exact && !alsoActsInBridge(source, field)) {
      this.addedToSubject.set(exact, [...(this.addedToSubject.get(exact) ?? []), claim]);
      return;
    }
    const fields = this.addedToField.get(pv) ?? new Map<string, Claim[]>();
    this.addedToField.set(pv, fields.set(field, [...(fields.get(field) ?? []), claim]));
  }

  /** What has been added to the subject, to its members or to a whole that it is in. */
  private addedOver(subject: Subject): Claim[] {
    if (this.addedToSubject.size === 0) return [];
    const withWholes = (one: Subject | undefined): Claim[] =>
      one ? [...(this.addedToSubject.get(one) ?? []), ...withWholes(one.above)] : [];
    return withMembers(subject).flatMap((one) => comingBefore(withWholes(one), this.over(one)));
  }

  private claim(claim: Claim, pv: Named, own: Subject, field: string): void {
    this.uses.set(claim.pattern, 'matches');
    const exact = field === 'VAL' ? own : this.subjects.changedBy(pv, field);
    if (exact && !alsoActsInBridge(pv.standard.source, field)) {
      // Several PVs may stand for one subject, and the first pattern for any of them decides.
      if (claim.rank < (this.ofSubject.get(exact)?.rank ?? Infinity)) this.ofSubject.set(exact, claim);
      return;
    }
    const fields = this.ofField.get(pv) ?? new Map<string, Claim>();
    if (!fields.has(field)) this.ofField.set(pv, fields.set(field, claim));
  }

  /**
   * The claims on a subject and its members. A struct that no pattern names adds none, unless writing it
   * runs a command.
   */
  private overAll(subject: Subject): Claim[] {
    if (!subject.members) return this.over(subject);
    const counted = withMembers(subject).filter(
      (one) =>
        !one.members ||
        this.ofSubject.has(one) ||
        (!one.above && one.pvs[0].standard.source.role === 'argument'),
    );
    return [...new Set(counted.flatMap((one) => this.over(one)))];
  }

  /**
   * The claims on one subject. A pattern for a struct holds for its members too, unless an earlier one
   * names the member.
   */
  private over(subject: Subject | undefined): Claim[] {
    if (!subject) return [UNCLAIMED];
    const own = this.ofSubject.get(subject);
    const inherited = this.over(subject.above);
    if (!own) return inherited;
    const earlier = inherited.filter(({ rank }) => rank < own.rank);
    const [pv] = subject.pvs;
    if (earlier.length > 0 && !this.subjects.changedBy(pv, 'VAL')) return earlier;
    for (const { pattern, group } of earlier) {
      if (group === own.group || this.split.has(pattern)) continue;
      const text =
        `does not match the member ${pv.standard.key}, which "${own.pattern}" puts in ${own.group}, so a ` +
        `write needs both groups; for ${group} alone, let this pattern match the members too`;
      this.split.set(pattern, { level: 'warning', place: ['access', 'groups', pattern], text });
    }
    return [...earlier, own];
  }
}

/**
 * As everywhere, the earlier pattern wins: a closing `"*": LOCKED` adds nothing to a PV that is named above
 * it.
 */
function comingBefore(added: readonly Claim[], own: readonly Claim[]): Claim[] {
  return added.filter((claim) => own.some(({ rank }) => claim.rank < rank));
}

/** The names whose patterns can only add a group: a view's with its aliases, and each alias by meaning. */
function addedNames({ view, ownName, aliases }: Named): Alias[][] {
  if (view?.behind) return [[{ name: ownName, field: 'VAL' }, ...aliases]];
  return aliases.filter(({ byMeaning }) => byMeaning).map((alias) => [alias]);
}

/**
 * Gives the fields of a PV that the pattern names, where VAL is the record. Only a pattern with a dot
 * looks at `record.FIELD`: otherwise `BL:*` would take in all that an alias of MOTOR can reach.
 */
function matcher(pattern: string): (pv: Named, names: readonly Alias[]) => string[] {
  const whole = compilePattern(pattern);
  const [record, field] = pattern.includes('.') ? splitField(pattern).map(compilePattern) : [];
  return ({ standard }, names) => {
    const named = names.filter(({ name }) => whole.test(name)).map((one) => one.field);
    if (!names.some((one) => one.field === 'VAL' && record?.test(one.name))) return named;
    return [...named, ...fieldNames(standard.shape.recordType).filter((name) => field?.test(name))];
  };
}
