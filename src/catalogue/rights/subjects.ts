// The things that rights belong to: each parameter, member and command, and each PV that stays in the bridge.
import type { Accessible } from '../../secop/description.js';
import type { Source } from '../definition.js';
import { rolesOf } from '../roles.js';
import type { Named } from '../site-names.js';
import { basisOf, effectOf } from './effects.js';

export interface Subject {
  /**
   * The PVs that write exactly this. Its own comes first, and then others such as `:code`, MOTOR and
   * REQUEST.
   */
  readonly pvs: [Named, ...Named[]];
  /** The subject whose group it inherits: a member's struct, a result's command, or the target for SETTLE. */
  readonly above: Subject | undefined;
  members: Map<string, Subject> | undefined;
}

export class Subjects {
  private readonly byPv = new Map<Named, Subject>();
  private readonly roots = new Map<Accessible | undefined, Subject>();
  private readonly results = new Map<Accessible | undefined, Subject>();

  /**
   * `pvs` must be in the catalogue's order, where a whole comes before its members and before the bridge's
   * PVs.
   */
  constructor(pvs: readonly Named[]) {
    for (const pv of pvs) if (!pv.view?.behind) this.byPv.set(pv, this.place(pv));
  }

  /** Each PV but the views, with the subject that it stands for. */
  entries(): Iterable<[Named, Subject]> {
    return this.byPv;
  }

  /** A view stands for what the PV behind it does. */
  of(pv: Named): Subject {
    const subject = this.byPv.get(pv.view?.behind ?? pv);
    if (!subject) throw new Error(`${pv.standard.key} is not in the catalogue`);
    return subject;
  }

  /** What a write to the field changes at the node. */
  changedBy({ standard }: Named, field: string): Subject | undefined {
    const effect = effectOf(standard.source, field);
    return effect && memberOf(this.roots.get(effect.accessible), effect.member);
  }

  private place(pv: Named): Subject {
    const { source } = pv.standard;
    const create = (above: Subject | undefined): Subject => ({ pvs: [pv], above, members: undefined });
    const join = (subject: Subject | undefined): Subject | undefined => {
      subject?.pvs.push(pv);
      return subject;
    };
    if (!('accessible' in source))
      return join(this.changedBy(pv, 'VAL')) ?? create(this.roots.get(companionOf(source)));
    const { accessible } = source;
    const roots = source.role === 'result' ? this.results : this.roots;
    const member = 'leaf' in source ? source.leaf.member : [];
    const known = join(memberOf(roots.get(accessible), member));
    if (known) return known;
    const name = member.at(-1);
    const whole = memberOf(roots.get(accessible), member.slice(0, -1));
    const subject = create(whole ?? this.roots.get(accessible));
    if (whole && name !== undefined) (whole.members ??= new Map()).set(name, subject);
    else roots.set(accessible, subject);
    return subject;
  }
}

/** The subject itself, and its members at every depth. */
export function withMembers(subject: Subject): Subject[] {
  return [subject, ...[...(subject.members?.values() ?? [])].flatMap(withMembers)];
}

function memberOf(root: Subject | undefined, member: readonly string[]): Subject | undefined {
  return member.reduce((subject, name) => subject?.members?.get(name), root);
}

/** SETTLE and WITHIN decide when everybody's moves end, so they inherit the group of the target or `go`. */
function companionOf(source: Source): Accessible | undefined {
  if (source.role !== 'SETTLE' && source.role !== 'WITHIN') return basisOf(source);
  const { target, go } = rolesOf(source.module);
  return target?.readonly === false ? target : go;
}
