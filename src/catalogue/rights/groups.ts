// The access security groups that a write needs: those of all that it may change.
import { compilePattern } from '../../config/pattern.js';
import type { Mapping } from '../../config/schema.js';
import type { Guard } from '../../records/base/definition.js';
import { fieldNames } from '../../records/field-names.js';
import type { PatternUse, Problem } from '../definition.js';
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
  /** For the fields that stay in the bridge and that a pattern names. */
  private readonly ofField = new Map<Named, Map<string, Claim>>();
  private readonly split = new Map<string, Problem>();

  constructor(
    private readonly subjects: Subjects,
    { access, busyRecords }: Mapping,
    prefix: string,
  ) {
    for (const [pv, subject] of subjects.entries()) {
      const group = pv.standard.source.role === 'busyRecord' ? busyRecords[pv.standard.key]?.ASG : undefined;
      if (group !== undefined) this.ofSubject.set(subject, { rank: -1, pattern: '', group });
    }
    for (const [rank, [pattern, group]] of Object.entries(access?.groups ?? {}).entries()) {
      const namedFields = matcher(pattern, prefix);
      for (const [pv, subject] of subjects.entries())
        for (const field of namedFields(pv)) this.claim({ rank, pattern, group }, pv, subject, field);
    }
  }

  /** Complete once every PV has been asked about. */
  get problems(): Problem[] {
    return [...this.split.values()];
  }

  namedFields(pv: Named): Iterable<string> {
    return this.ofField.get(pv)?.keys() ?? [];
  }

  /**
   * `own` is what the PV stands for, and `changed` what a write to the field changes at the node.
   * The first group, the ASG, is DEFAULT only if there is no other.
   */
  neededFor(pv: Named, own: Subject, field: string, changed: Subject | undefined): Guard['groups'] {
    if (this.ofSubject.size + this.ofField.size === 0) return [DEFAULT_GROUP];
    const claims = changed ? this.overAll(changed) : [];
    if (!changed || alsoActsInBridge(pv.standard.source, field)) {
      const ofRecord = this.overAll(own);
      const named = this.ofField.get(pv)?.get(field);
      claims.push(...(named && ofRecord.every(({ rank }) => named.rank < rank) ? [named] : ofRecord));
    }
    for (const { pattern } of claims) this.uses.set(pattern, 'decides');
    const [only] = claims;
    if (only && claims.length === 1) return [only.group];
    const inOrder = [...new Set(claims)].sort((a, b) => a.rank - b.rank).map(({ group }) => group);
    const first = inOrder.find((group) => group !== DEFAULT_GROUP) ?? DEFAULT_GROUP;
    return [first, ...new Set(inOrder.filter((group) => group !== first))];
  }

  private claim(claim: Claim, pv: Named, own: Subject, field: string): void {
    this.uses.set(claim.pattern, 'matches');
    const exact = field === 'VAL' ? own : this.subjects.changedBy(pv, field);
    if (exact && !alsoActsInBridge(pv.standard.source, field)) {
      if (!this.ofSubject.has(exact)) this.ofSubject.set(exact, claim);
      return;
    }
    const fields = this.ofField.get(pv) ?? new Map<string, Claim>();
    if (!fields.has(field)) this.ofField.set(pv, fields.set(field, claim));
  }

  /** A whole that no pattern names needs no more than its members do, unless it also runs a command. */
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

  /** A pattern for the whole also holds for a member, unless that is named first. */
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
 * Gives the fields of a PV that the pattern names, where VAL is the record. Only a pattern with a dot
 * looks at `record.FIELD`: otherwise `BL:*` would take in all that an alias of MOTOR can reach.
 */
function matcher(pattern: string, prefix: string): (pv: Named) => string[] {
  const whole = compilePattern(pattern);
  const [record, field] = pattern.includes('.') ? splitField(pattern).map(compilePattern) : [];
  return ({ standard, ownName, aliases }) => {
    const names = [
      { name: prefix + standard.key, field: 'VAL' },
      { name: ownName, field: 'VAL' },
      ...aliases,
    ];
    const named = names.filter(({ name }) => whole.test(name)).map((one) => one.field);
    if (!names.some((one) => one.field === 'VAL' && record?.test(one.name))) return named;
    return [...named, ...fieldNames(standard.shape.recordType).filter((name) => field?.test(name))];
  };
}
