// The names by which a screen reaches a PV.
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import { type Protocol, longTextName } from '../pv-names.js';

export type { Protocol };

export interface ScreenPv extends PvDefinition {
  readonly protocol: Protocol;
}

/** Undefined where no name leads to the field: an alias may stand for one field alone. */
export function nameOf(pv: PvDefinition, field = 'VAL'): string | undefined {
  const names = namesOf(pv);
  // An alias that poses as a field cannot take another.
  const record = names.find((one) => one.field === 'VAL' && !one.name.includes('.'))?.name;
  if (record !== undefined) return field === 'VAL' ? record : `${record}.${field}`;
  return names.find((one) => one.field === field)?.name;
}

/** With the protocol, since a site's Phoebus may default to the other. */
function channelTo(name: string, { protocol }: ScreenPv): string {
  // Phoebus would take part of such a name for a path into a structure, or an index into an array.
  const request = protocol === 'pva' && /\/|\]$/.test(name) ? '?request=field()' : '';
  return `${protocol}://${name}${request}`;
}

export function channelOf(pv: ScreenPv, field = 'VAL'): string {
  return channelTo(nameOf(pv, field) ?? '', pv);
}

/** Text that the 39 bytes of a STRING may be too few for. */
export function isLongText({ shape }: PvDefinition): boolean {
  return shape.type === 'STRING' && shape.recordType !== 'waveform' && shape.labels.length === 0;
}

export function isJson({ source }: PvDefinition): boolean {
  return 'leaf' in source && source.leaf.form === 'json';
}

/** `$` asks for whole text. PV Access has that anyway, but gives JSON as a structure, which no widget shows. */
export function valueChannelOf(pv: ScreenPv): string {
  if (!(pv.protocol === 'ca' ? isLongText(pv) : isJson(pv))) return channelOf(pv);
  return channelTo(longTextName(nameOf(pv) ?? ''), pv);
}
