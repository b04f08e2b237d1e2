// The signal that stands for a PV in a generated device.
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import type { Roles } from '../../catalogue/roles.js';
import type { Component, Form, Kind } from './library.js';

/** Undefined for a PV that is served only as an alias of one of its fields. */
export function servedName(pv: PvDefinition): string | undefined {
  return namesOf(pv).find(({ field }) => field === 'VAL')?.name;
}

export function isWritable({ shape, locked }: PvDefinition): boolean {
  return shape.writable && !locked;
}

export function pathOf({ source }: PvDefinition): readonly string[] {
  return 'leaf' in source ? source.leaf.path : [];
}

function formOf({ source, shape }: PvDefinition): Form | undefined {
  const form = 'leaf' in source ? source.leaf.form : 'scalar';
  if (form === 'json') return form;
  if (source.role === 'trigger' || source.role === 'BUSY') return undefined;
  if (form === 'scalar' && shape.type === 'STRING') return 'text';
  if (form === 'scalar' && shape.type === 'ENUM') return 'enum';
  return shape.type === 'LONG' ? 'integer' : undefined;
}

function typeOf(pv: PvDefinition, roles: Roles | undefined): string {
  const { source } = pv;
  if (!isWritable(pv) || !('accessible' in source)) return 'Reading';
  if (source.role === 'parameter') return source.accessible === roles?.target ? 'Target' : 'Setting';
  return source.accessible === roles?.go ? 'Go' : 'Command';
}

/** `siblings` are the module's PVs, so that nothing is recorded twice. */
export function kindOf(pv: PvDefinition, roles: Roles, siblings: readonly PvDefinition[]): Kind {
  const { key, source, shape } = pv;
  if (source.role !== 'parameter') return 'omitted';
  const { accessible, leaf } = source;
  const parent = siblings.find((other) => `${other.key}:code` === key);
  const isCode = parent !== undefined && parent.shape.labels.length > 0;
  const hasMembers = leaf.form === 'json' && siblings.some((other) => other.key.startsWith(`${key}:`));
  if (isCode || hasMembers) return 'omitted';
  if (accessible === roles.value) return shape.recordType === 'waveform' ? 'normal' : 'hinted';
  if (accessible === roles.status) return leaf.path.length === 0 ? 'normal' : 'omitted';
  if (accessible === roles.target) return 'normal';
  return !accessible.readonly || accessible.constant !== undefined ? 'config' : 'omitted';
}

export function signalFor(
  pv: PvDefinition,
  roles?: Roles,
  options: readonly string[][] = [],
): Pick<Component, 'type' | 'signal'> {
  const type = typeOf(pv, roles);
  const form = formOf(pv);
  const doc = pathOf(pv).length === 0 ? String(pv.fields.DESC ?? '') : '';
  // An integer needs care only when it is written.
  const needed = form === 'integer' && type === 'Reading' ? undefined : form;
  return { type, signal: { pv, name: servedName(pv) ?? '', form: needed, doc, options } };
}
