// The names by which a screen reaches a PV.
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';

/** Undefined where no name leads to the field: an alias may stand for one field alone. */
export function nameOf(pv: PvDefinition, field = 'VAL'): string | undefined {
  const names = namesOf(pv);
  // An alias that poses as a field cannot take another.
  const record = names.find((one) => one.field === 'VAL' && !one.name.includes('.'))?.name;
  if (record !== undefined) return field === 'VAL' ? record : `${record}.${field}`;
  return names.find((one) => one.field === field)?.name;
}

/** With the protocol, since a site's Phoebus may default to PV Access. */
export function channelOf(pv: PvDefinition, field = 'VAL'): string {
  return `ca://${nameOf(pv, field) ?? ''}`;
}

/** Text that the 39 bytes of a STRING may be too few for. */
export function isLongText({ shape }: PvDefinition): boolean {
  return shape.type === 'STRING' && shape.recordType !== 'waveform' && shape.labels.length === 0;
}

export function valueChannelOf(pv: PvDefinition): string {
  const channel = channelOf(pv);
  if (!isLongText(pv)) return channel;
  return channel.includes('.') ? `${channel}$` : `${channel}.VAL$`;
}
