// Random sites, and who may change what on them, worked out from docs/access.md without the catalogue.
import fc from 'fast-check';
import { DOUBLE, command, drivable, setting } from '../../support/scripted-node.js';

const struct = (members: object) => ({ type: 'struct', members });
const ENUM = { type: 'enum', members: { off: 0, on: 1 } };

/** Each optional accessible, its first value, and the keys of the things in it. */
const PARTS = {
  ramp: [setting(DOUBLE), 0.5, ['ramp']],
  go: [command(), undefined, ['go']],
  mode: [setting(ENUM), 0, ['mode']],
  pid: [
    setting(struct({ p: DOUBLE, more: { type: 'tuple', members: [DOUBLE, ENUM] } })),
    { p: 0, more: [0, 0] },
    ['pid:p', 'pid:more:0', 'pid:more:1'],
  ],
  table: [
    setting({ type: 'array', maxlen: 2, members: struct({ x: DOUBLE, y: DOUBLE }) }),
    [{ x: 0, y: 0 }],
    ['table:x', 'table:y'],
  ],
  tune: [command({ argument: struct({ a: DOUBLE }) }), undefined, ['tune']],
} as const;

/** Besides its own PV, what writes exactly this thing. */
const OTHER_WAYS = {
  target: ['MOTOR', 'REQUEST', 'MOTOR.DVAL', 'MOTOR.RLV', 'MOTOR.TWF', 'MOTOR.TWR'],
  stop: ['stop.PROC', 'MOTOR.STOP'],
  go: ['go.PROC'],
  tune: ['tune.PROC'],
  ramp: ['MOTOR.VELO'],
  mode: ['mode:code'],
  'pid:more:1': ['pid:more:1:code'],
};

const THINGS = ['target', 'stop', ...Object.values(PARTS).flatMap((part) => part[2])];
const WAYS = [...THINGS, ...Object.values(OTHER_WAYS).flat(), 'pid', 'pid:more', 'table', 'tune:a'];
const KEYS = WAYS.filter((way) => !way.includes('.'));
const DECOYS = ['value', 'BUSY', 'MOTOR.RBV', 'MOTOR.SPMG', 'MOTOR.TWV', 'target.DESC', 'target.PROC'];
export const GROUPS = ['DEFAULT', 'A', 'B'];

const NAMINGS = [{}, { target: '{prefix}SP' }, { default: '{prefix}{MODULE}-{name}' }];
const some = (items, maxLength) => fc.uniqueArray(fc.constantFrom(...items), { maxLength });
const globs = [...KEYS, 'pid*', '*:code', 'M*', 't*', '*o*'];
const fullNames = [...WAYS, ...globs].map((way) => `P:m:${way}`);

const viewed = [...KEYS.filter((key) => key !== 'MOTOR' && key !== 'REQUEST'), 'value', 'BUSY'];
const HOW = [{}, { readOnly: true }, { wait: false }, { scale: 2 }];

export const sites = fc.record({
  parts: fc.subarray(Object.keys(PARTS), { minLength: 3 }),
  naming: fc.constantFrom(...NAMINGS),
  aliases: some([...WAYS, ...DECOYS], 3),
  meant: some([...WAYS, ...DECOYS], 2),
  views: fc.array(
    fc.record({ way: fc.constantFrom(...viewed), how: fc.constantFrom(...HOW), byMeaning: fc.boolean() }),
    { maxLength: 3 },
  ),
  exclude: some(globs, 2),
  readOnly: some(globs, 2),
  disabled: some(KEYS, 2),
  patterns: fc.uniqueArray(
    fc.tuple(
      fc.oneof(
        fc.constantFrom(...fullNames),
        fc.constantFrom('P:m:*', 'P:SP', 'P:M-*', 'Alias0', 'Alias1', 'Alias*', '*'),
        fc.constantFrom('View0', 'View1', 'View*', 'Meant0', 'Meant*'),
      ),
      fc.constantFrom(...GROUPS),
    ),
    { maxLength: 5, selector: ([pattern]) => pattern },
  ),
  granted: fc.subarray(GROUPS, { minLength: 1, maxLength: 2 }),
  link: fc.constantFrom(...WAYS),
});

const matches = (pattern: string, name: string) =>
  new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`).test(name);
const wholesOf = (key: string) =>
  key.split(':').map((_, index, all) => all.slice(0, all.length - index).join(':'));
const waysTo = (thing: string): string[] => [thing, ...(OTHER_WAYS[thing] ?? [])];
const keysFor = (thing: string) => [...waysTo(thing), ...wholesOf(thing)].filter((way) => !way.includes('.'));

export class Site {
  readonly accessibles = drivable();
  readonly values = {};
  readonly things = ['target', 'stop'];

  constructor(readonly drawn) {
    for (const name of drawn.parts) {
      const [accessible, value, things] = PARTS[name];
      this.accessibles[name] = accessible;
      if (value !== undefined) this.values[`m:${name}`] = value;
      this.things.push(...things);
    }
  }

  nameOf(way: string) {
    const { naming } = this.drawn;
    const [key, field] = way.split('.');
    const record = key === 'target' && naming.target ? 'P:SP' : naming.default ? `P:M-${key}` : `P:m:${key}`;
    return field ? `${record}.${field}` : record;
  }

  /** The mapping's `views`. `scale` becomes `states` for an enum, and is dropped for JSON. */
  get views() {
    const entries = this.drawn.views.map(({ way, how, byMeaning }, index) => {
      const isJson = ['pid', 'pid:more', 'table', 'tune'].includes(way);
      const isEnum = ['mode', 'pid:more:1', 'BUSY'].includes(way);
      const isCode = way.endsWith(':code');
      const converted = isEnum ? { states: { No: 0, Yes: 1 } } : isJson || isCode ? {} : { scale: 0.5 };
      const of = `${byMeaning ? '@temperature' : 'm'}:${way}`;
      return [`View${index}`, { of, ...(how.scale ? converted : how) }];
    });
    return Object.fromEntries(entries);
  }

  /** `disabled` are the keys on which DISP could be set. */
  mayChange(thing: string, name: string, disabled: string[]) {
    const view = this.drawn.views[/^View(\d)/.exec(name)?.[1]];
    if (view?.how.readOnly) return false;
    const way = this.drawn.aliases[/^Alias(\d)/.exec(name)?.[1]];
    const aliased = this.drawn.aliases.filter(
      (one) => one === way || name.split('.')[0] === this.nameOf(one.split('.')[0]),
    );
    const lifted = aliased.some((one) => this.isExcluded(one.split('.')[0]) || waysTo(thing).includes(one));
    const liftedByView = view && !view.byMeaning && this.isExcluded(view.way);
    return (
      this.isGranted(thing) &&
      !this.isShut(thing, disabled) &&
      (lifted || liftedByView || !this.isExcluded(thing))
    );
  }

  /** Nothing stands in the way of a write to its own PV. */
  isOpen(thing: string, disabled: string[]) {
    const around = [...wholesOf(thing), ...(thing === 'tune' ? ['tune:a'] : [])];
    const unhindered = (key) => this.isGranted(key) && !this.isExcluded(key);
    return around.every(unhindered) && !around.some((key) => this.isShut(key, disabled));
  }

  private isShut(thing: string, disabled: string[]) {
    const readOnly = (key) => this.drawn.readOnly.some((pattern) => matches(pattern, key));
    return keysFor(thing).some((key) => disabled.includes(key) || readOnly(key));
  }

  private isExcluded(key: string) {
    const keys = key === 'MOTOR' || key === 'REQUEST' ? [key, 'target'] : wholesOf(key);
    return this.drawn.exclude.some((pattern) => keys.some((one) => matches(pattern, one)));
  }

  /** It needs its own group, and that of each earlier pattern for a view of it or an alias by meaning. */
  private isGranted(thing: string) {
    const { patterns, granted } = this.drawn;
    const own = this.rankOf(thing);
    const ways = wholesOf(thing).flatMap(waysTo);
    const added = this.addedNames()
      .filter(({ way }) => ways.includes(way))
      .map(({ name }) => patterns.findIndex(([pattern]) => matches(pattern, name)))
      .filter((rank) => rank !== -1 && rank < own);
    return [own, ...added].every((rank) => granted.includes(patterns[rank]?.[1] ?? 'DEFAULT'));
  }

  /** The writable views and the aliases by meaning that are served. */
  private addedNames() {
    const views = this.drawn.views.map((view, index) => ({ ...view, name: `View${index}` }));
    const meant = this.drawn.meant.map((way, index) => ({ way, byMeaning: true, name: `Meant${index}` }));
    return [...views.filter(({ how }) => !how.readOnly), ...meant].filter(
      ({ way, byMeaning }) => !byMeaning || !this.isExcluded(way.split('.')[0]),
    );
  }

  /** The pattern that decides by its own names. A member that no pattern names goes with its whole. */
  private rankOf(thing: string) {
    for (const key of wholesOf(thing)) {
      const rank = this.drawn.patterns.findIndex(([pattern]) =>
        waysTo(key).some((way) => this.names(pattern, way)),
      );
      if (rank !== -1) return rank;
    }
    return Infinity;
  }

  private names(pattern: string, way: string) {
    const spelt = !way.includes('.') || pattern.includes('.') ? [`P:m:${way}`, this.nameOf(way)] : [];
    const index = this.drawn.aliases.indexOf(way);
    return [...spelt, ...(index === -1 ? [] : [`Alias${index}`])].some((name) => matches(pattern, name));
  }
}

/** The things that a request changes, given the parameter's value before it. */
export function changedBy(line: string, before): string[] {
  const [, action, name, data] = /^(\w+) m:(\w+) ?(.*)$/.exec(line)!;
  if (action === 'do' || (name !== 'pid' && name !== 'table')) return [name];
  const at = (value, key) => JSON.stringify(key.split(':').slice(1).reduce(step, value));
  const step = (value, member) => (name === 'table' ? value.map((row) => row[member]) : value[member]);
  return PARTS[name][2].filter((key) => at(JSON.parse(data), key) !== at(before, key));
}
