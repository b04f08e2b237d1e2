// A channel's type, which of its fields go into a reply or an update, and their encoding.
import { RequestError } from '../protocol.js';
import { type Compound, type Datum, type Field, type Fields, isFields, memberOf } from '../wire/field.js';
import { writeType } from '../wire/introspection.js';
import { writeDatum, Writer } from '../wire/writer.js';

/** A field that is not a structure. */
interface Leaf {
  readonly path: readonly string[];
  readonly field: Field;
  /** Its number in a bit set. */
  readonly bit: number;
  /** The changes that it is sent for. */
  readonly changes: number;
}

export interface Plan {
  /** As it goes on the wire. */
  readonly bitSet: Buffer;
  readonly leaves: readonly Leaf[];
}

/** By dotted path: the changes that send a field and all in it. The longest path wins. */
export type Triggers = Readonly<Record<string, number>>;

/** A get, or a monitor's first update. It has every field: a Java client takes a string that never came for null. */
export const EVERYTHING = -1;
/** Clients can ask for any number of selections, so only this many are cached. */
const SHARED_SELECTIONS = 16;

export class Layout {
  /** The type as it goes on the wire. */
  readonly description: Buffer;
  private readonly leaves: Leaf[] = [];
  private readonly whole: Selection;
  private readonly selections = new Map<string, Selection>();

  constructor(
    readonly type: Compound,
    readonly triggers: Triggers,
  ) {
    const out = new Writer();
    writeType(out, type);
    this.description = out.contents();
    let bits = 0;
    const visit = (field: Field, path: readonly string[], inherited: number): void => {
      const bit = bits++;
      const changes = triggers[path.join('.')] ?? inherited;
      if (field.kind === 'structure')
        for (const [name, member] of field.members) visit(member, [...path, name], changes);
      else this.leaves.push({ path, field, bit, changes });
    };
    visit(type, [], 0);
    this.whole = new Selection(this.leaves, new Set(this.leaves));
  }

  /** `wanted` is the `field` of a pvRequest. As with pvxs, the type stays whole and other fields are not sent. */
  select(wanted: Datum, also?: string): Selection {
    if (isLeafOfRequest(wanted)) return this.whole;
    if (!this.leaves.some(({ path }) => isSelected(wanted, path)))
      throw new RequestError('the request selects no field that the PV has');
    const leaves = this.leaves.filter(({ path }) => path[0] === also || isSelected(wanted, path));
    const key = leaves.map(({ bit }) => bit).join();
    const selection = this.selections.get(key) ?? new Selection(this.leaves, new Set(leaves));
    if (this.selections.size < SHARED_SELECTIONS) this.selections.set(key, selection);
    return selection;
  }
}

export class Selection {
  readonly all: Plan;
  /** The changes that send at least one of the selected fields. */
  readonly changes: number;
  private readonly plans = new Map<number, Plan>();
  private readonly bitSets = new Map<number, Buffer>();

  constructor(
    private readonly leaves: readonly Leaf[],
    private readonly selected: ReadonlySet<Leaf>,
  ) {
    this.all = this.plan(EVERYTHING);
    this.changes = [...selected].reduce((all, { changes }) => all | changes, 0);
  }

  plan(changes: number): Plan {
    let plan = this.plans.get(changes);
    if (plan) return plan;
    // The alarm always goes, since a client shows one that it was not sent as NO_ALARM.
    plan = planOf(this.leaves.filter((leaf) => leaf.path[0] === 'alarm' || this.sends(leaf, changes)));
    this.plans.set(changes, plan);
    return plan;
  }

  /** The bit set of just the fields that these changes touch. */
  marks(changes: number): Buffer {
    let bitSet = this.bitSets.get(changes);
    bitSet ??= planOf(this.leaves.filter((leaf) => this.sends(leaf, changes))).bitSet;
    this.bitSets.set(changes, bitSet);
    return bitSet;
  }

  private sends(leaf: Leaf, changes: number): boolean {
    return this.selected.has(leaf) && (changes === EVERYTHING || (leaf.changes & changes) !== 0);
  }
}

function planOf(leaves: readonly Leaf[]): Plan {
  const bits = new Uint8Array(((leaves.at(-1)?.bit ?? -1) >> 3) + 1);
  for (const { bit } of leaves) bits[bit >> 3] = (bits[bit >> 3] ?? 0) | (1 << (bit & 7));
  const out = new Writer(bits.length + 5);
  out.size(bits.length);
  out.raw(bits);
  return { bitSet: out.contents(), leaves };
}

/** The part of a put's data that its request selects. pvaPy marks the other fields too, and sends them as zero. */
export function selectedPart(data: Datum, wanted: Datum): Datum {
  if (isLeafOfRequest(wanted) || !isFields(data)) return data;
  const members = Object.entries(data)
    .filter(([name]) => memberOf(wanted, name) !== undefined)
    .map(([name, member]) => [name, selectedPart(member, memberOf(wanted, name))] as const)
    .filter(([, member]) => member !== undefined);
  return members.length > 0 ? Object.fromEntries(members) : undefined;
}

function isLeafOfRequest(wanted: Datum): boolean {
  return !isFields(wanted) || Object.keys(wanted).every((name) => name === '_options');
}

function isSelected(wanted: Datum, path: readonly string[]): boolean {
  let part = wanted;
  for (const name of path) {
    part = memberOf(part, name);
    if (part === undefined) return false;
    if (isLeafOfRequest(part)) break;
  }
  return true;
}

// What a channel showed at one moment. It is encoded once, however many clients get it.

const SCRATCH_BYTES = 4096;
let scratch = new Writer(SCRATCH_BYTES);

export class Sample {
  private plan: Plan | undefined;
  private bytes: Uint8Array | undefined;

  /** `weight` is about the bytes that it takes. */
  constructor(
    readonly data: Fields,
    readonly weight: number,
  ) {}

  /** The bit set and its fields. Never changed once made. */
  encoded(plan: Plan): Uint8Array {
    if (this.bytes && plan === this.plan) return this.bytes;
    const out = scratch;
    out.rewind();
    out.raw(plan.bitSet);
    for (const { path, field } of plan.leaves) {
      let datum: Datum = this.data;
      for (const name of path) datum = (datum as Fields | undefined)?.[name];
      writeDatum(out, field, datum);
    }
    this.plan = plan;
    if (out.bytes.length === SCRATCH_BYTES) return (this.bytes = new Uint8Array(out.contents()));
    // The scratch buffer has grown for a large value. The sample keeps it, to save a copy.
    scratch = new Writer(SCRATCH_BYTES);
    return (this.bytes = out.contents());
  }
}
