// The link fields of a busy record: their text, as in an IOC's database, and what they read and write.
import { type ClientIdentity, NO_METADATA, type PendingPut, Pv, type Value } from '../../pv/pv.js';
import { type Alarm, INVALID, NO_ALARM, NO_VALUE, alarm } from '../base/alarm.js';

export const LINK_FIELDS = ['OUT', 'DOL', 'FLNK', 'SIML', 'SIOL', 'SDIS'] as const;

export interface PvLink {
  readonly kind: 'pv';
  readonly name: string;
  /** With PP a callback waits for what the link starts; with CA it does not. */
  readonly process: 'NPP' | 'PP' | 'CA';
  readonly severity: 'NMS' | 'MS' | 'MSS' | 'MSI';
}

export type DbLink =
  { readonly kind: 'none' } | { readonly kind: 'constant'; readonly value: number } | PvLink;

/** The PVs that links can reach. */
export interface LinkTargets {
  open(name: string): Pv | undefined;
  mayWrite(pv: Pv, client: ClientIdentity): boolean;
  mayRead(pv: Pv, client: ClientIdentity): boolean;
}

export function parseLink(text: string): DbLink {
  const [name = '', ...options] = text.trim().split(/\s+/);
  if (name === '') return { kind: 'none' };
  if (options.length === 0 && Number.isFinite(Number(name))) return { kind: 'constant', value: Number(name) };
  if (/^[@#{[]/.test(name)) throw new Error(`"${text}" is a hardware or JSON link; links reach PVs only`);
  let link: PvLink = { kind: 'pv', name, process: 'NPP', severity: 'NMS' };
  for (const option of options) {
    if (option === 'NPP' || option === 'PP' || option === 'CA') link = { ...link, process: option };
    else if (option === 'NMS' || option === 'MS' || option === 'MSS' || option === 'MSI') {
      link = { ...link, severity: option };
    } else {
      // CP and CPP process a record when the link connects, which would write to equipment unasked.
      throw new Error(`"${option}" is not a link option here: give PP, NPP, CA, MS, NMS, MSS or MSI`);
    }
  }
  return link;
}

function isInput(field: string): boolean {
  return field === 'DOL' || field === 'SIML' || field === 'SDIS';
}

/** A forward link processes the record, whichever field it names. */
export function procOf({ name }: PvLink): string {
  return `${name.split('.')[0] ?? ''}.PROC`;
}

/** The name that following this field's link writes to, if any. */
export function writtenBy(field: string, link: DbLink): string | undefined {
  if (link.kind !== 'pv') return undefined;
  if (isInput(field)) return link.process === 'PP' ? procOf(link) : undefined;
  return field === 'FLNK' ? procOf(link) : link.name;
}

/** A link must not give a client a way to a PV that is closed to it. `open` throws if there is no such PV. */
export function checkAccess(
  field: string,
  link: DbLink,
  client: ClientIdentity,
  targets: LinkTargets,
  open: (name: string) => Pv,
): void {
  if (link.kind !== 'pv') return;
  const written = writtenBy(field, link);
  const mayRead = !isInput(field) || targets.mayRead(open(link.name), client);
  const mayWrite = written === undefined || targets.mayWrite(open(written), client);
  if (!mayRead || !mayWrite) throw new Error(`you have no access to ${link.name}`);
}

export function inheritedAlarm(link: PvLink, { severity, status }: Alarm): Alarm {
  if (link.severity === 'MSS') return { severity, status };
  const passes = link.severity === 'MS' || (link.severity === 'MSI' && severity === INVALID);
  return passes ? alarm(severity, 'LINK') : NO_ALARM;
}

export function readNumber({ reading: { value } }: Pv): number | undefined {
  const first = typeof value === 'object' ? value[0] : value;
  const number = first === '' ? NaN : Number(first);
  return Number.isFinite(number) ? Math.trunc(number) : undefined;
}

/** A number in the PV's native form. Throws if the PV has no such value. */
export function valueFor(pv: Pv, number: number): Value {
  if (pv.type === 'STRING') return pv.capacity === 1 ? String(number) : [String(number)];
  const [low, high] = {
    ENUM: [0, pv.metadata.labels.length - 1] as const,
    CHAR: [0, 255] as const,
    SHORT: [-(2 ** 15), 2 ** 15 - 1] as const,
    LONG: [-(2 ** 31), 2 ** 31 - 1] as const,
    FLOAT: [-Infinity, Infinity] as const,
    DOUBLE: [-Infinity, Infinity] as const,
  }[pv.type];
  if (number < low || number > high) throw new Error(`${pv.name} cannot hold ${number}`);
  return pv.capacity === 1 ? number : pv.type === 'CHAR' ? Uint8Array.of(number) : [number];
}

/**
 * Stands in for the target of a link while this bridge does not serve it. Its access group is unknown, and
 * a timer that a client sets now may write to it later, so it asks for the rights of every group.
 */
export class UnservedTarget extends Pv {
  readonly type = 'DOUBLE';
  readonly capacity = 1;
  readonly recordType = '';
  readonly writable = false;
  readonly accessGroup = '';
  readonly reading = { value: 0, stamp: 0, ...NO_VALUE };
  readonly metadata = NO_METADATA;

  constructor(
    readonly name: string,
    private readonly groups: readonly string[],
  ) {
    super();
  }

  override get writeGroups(): readonly string[] {
    return this.groups;
  }

  /** It may be a field that configures a record. */
  override get accessLevel(): number {
    return 1;
  }

  put(_: Value, put: PendingPut): void {
    put.fail(`this bridge does not serve ${this.name}`);
  }
}
