// Which of a panel's PVs would not work with a mapping.
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import { splitField } from '../../catalogue/site-names.js';
import { openName } from '../../pv/channel-name.js';
import { NO_METADATA, type NativeType, type PendingPut, Pv, type PvDirectory } from '../../pv/pv.js';
import { guardOf } from '../../records/base/definition.js';
import { fieldTableOf } from '../../records/field-names.js';
import { unresolved } from './macros.js';
import type { PvUse } from './read.js';

/** What a bridge would serve. */
export interface Offer {
  readonly pvs: readonly PvDefinition[];
  /** The PVs of whole modules, or undefined if PV Access is off. */
  readonly pvaOnly: ReadonlySet<string> | undefined;
}

export interface Verdict {
  readonly pvCount: number;
  /** One line for each PV that would not work, with the first place that shows it. */
  readonly faults: readonly string[];
}

interface Channel {
  readonly protocol: 'ca' | 'pva';
  readonly name: string;
  readonly writes: boolean;
}

export class PanelJudge implements PvDirectory {
  private readonly names = new Map<string, { readonly pv: PvDefinition; readonly field: string }>();

  constructor(private readonly offer: Offer) {
    for (const pv of offer.pvs)
      for (const { name, field } of namesOf(pv)) if (!this.has(name)) this.names.set(name, { pv, field });
  }

  judge(uses: readonly PvUse[]): Verdict {
    const names = new Set<string>();
    const faults = new Map<string, string>();
    for (const use of uses) {
      for (const channel of channelsOf(use)) {
        names.add(channel.name);
        const fault = faults.has(channel.name) ? undefined : this.faultOf(channel);
        if (fault !== undefined) faults.set(channel.name, `${use.place}: ${channel.name} ${fault}`);
      }
    }
    return { pvCount: names.size, faults: [...faults.values()] };
  }

  has(name: string): boolean {
    return this.names.has(name);
  }

  open(name: string): Pv | undefined {
    const [record, field] = this.has(name) ? [name, 'VAL'] : splitField(name);
    const found = this.names.get(record);
    // An alias of one field has no fields of its own.
    if (!found || (field !== 'VAL' && found.field !== 'VAL')) return undefined;
    return plannedPv(found.pv, field === 'VAL' ? found.field : field);
  }

  private faultOf({ protocol, name, writes }: Channel): string | undefined {
    const macros = unresolved(name);
    if (macros.length > 0) return `needs ${macros.map((macro) => `--macro ${macro}=VALUE`).join(' and ')}`;
    const writable = protocol === 'pva' ? this.writableOverPva(name) : openName(this, name)?.pv.writable;
    if (writable === undefined) return 'is not served';
    if (protocol === 'pva' && !this.offer.pvaOnly)
      return 'is asked for over PV Access, which needs "pva: true"';
    return writes && !writable ? 'is read-only, but a widget writes to it' : undefined;
  }

  /** Undefined if it is not served. */
  private writableOverPva(name: string): boolean | undefined {
    // PV Access also takes `$` after a structure, for its JSON.
    const found = openName(this, name) ?? openName(this, name.replace(/\.VAL\$$/, ''));
    return found?.pv.writable ?? (this.offer.pvaOnly?.has(name) ? false : undefined);
  }
}

/** None for what Phoebus makes itself, such as loc:// and sim://. A formula may read several. */
function channelsOf({ name, writes }: PvUse): Channel[] {
  if (/^(=|eq:\/\/)/.test(name)) {
    const quoted = name.matchAll(/"(?:\\.|[^"\\])*"|`([^`]+)`|'([^']+)'/g);
    return [...quoted].flatMap(([, ticked, plain]) => {
      const input = ticked ?? plain;
      return input === undefined ? [] : channelsOf({ name: input.trim(), writes: false, place: '' });
    });
  }
  // CS-Studio takes a number or a quoted text for a constant.
  if (/^(-?[\d.]+|".*")$/s.test(name)) return [];
  const [, protocol = 'ca', rest = ''] = /^(?:(\w+):\/\/)?(.*)$/s.exec(name) ?? [];
  const bare = rest.replace(/\s*\{"longString": *true\}$/, '');
  if (protocol === 'ca') return [{ protocol, name: bare, writes }];
  if (protocol !== 'pva') return [];
  // What follows the name is a request, or else a path into its structure.
  return [
    { protocol, name: bare.replace(/^\//, '').split(bare.includes('?') ? '?' : '/', 1)[0] ?? '', writes },
  ];
}

function plannedPv(pv: PvDefinition, field: string): Pv | undefined {
  const { shape } = pv;
  if (field === 'VAL') return new PlannedPv(shape.type, shape.capacity, shape.writable && !pv.locked);
  const spec = fieldTableOf(shape.recordType, pv.source.role === 'BUSY')?.get(field);
  if (!spec) return undefined;
  return new PlannedPv(spec.type, 1, spec.set !== undefined && !guardOf({ settings: pv }, field).closed);
}

/** Enough of a PV for the servers' own rules about `$` and filters. */
class PlannedPv extends Pv {
  readonly name = '';
  readonly recordType = '';
  readonly accessGroup = '';
  readonly metadata = NO_METADATA;
  readonly reading = { value: 0, status: 0, severity: 0, stamp: 0 };

  constructor(
    readonly type: NativeType,
    readonly capacity: number,
    readonly writable: boolean,
  ) {
    super();
  }

  put(_: unknown, put: PendingPut): void {
    put.fail('no bridge is running');
  }
}
