// The signal that stands for a PV in a generated device.
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import type { Roles } from '../../catalogue/roles.js';
import { call, keyword, literal } from './python-text.js';

export type Kind = 'hinted' | 'normal' | 'config' | 'omitted';

export interface Component {
  readonly attribute: string;
  readonly type: string;
  /** What follows the device's prefix, or with `absolute` the whole PV name. */
  readonly suffix: string;
  readonly absolute?: boolean;
  readonly kind: Kind;
  readonly options?: readonly (readonly string[])[];
  readonly doc?: string;
}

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

function formOf({ source, shape }: PvDefinition): 'json' | 'text' | 'enum' | 'integer' | undefined {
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
  prefix: string,
  roles?: Roles,
): Omit<Component, 'attribute' | 'kind'> {
  const form = formOf(pv);
  const name = `${servedName(pv) ?? ''}${form === 'text' ? '.VAL$' : ''}`;
  const absolute = !name.startsWith(prefix);
  const type = typeOf(pv, roles);
  // An integer needs care only on its way in.
  const options = form && (form !== 'integer' || type !== 'Reading') ? [keyword('form', form)] : [];
  const doc = pathOf(pv).length === 0 ? String(pv.fields.DESC ?? '') : '';
  return { type, suffix: absolute ? name : name.slice(prefix.length), absolute, options, doc };
}

export function componentLines(component: Component): string[] {
  const { attribute, type, suffix, absolute, kind, options = [], doc } = component;
  const args = [
    [type],
    literal(suffix),
    ...(absolute ? [['add_prefix=()']] : []),
    keyword('kind', kind),
    ...options,
    ...(doc ? [keyword('doc', doc)] : []),
  ];
  // A linter takes these for digits, but `I` is a fine name for a current.
  return call(`${attribute} = Cpt`, args, '    ', /^[IlO]$/.test(attribute) ? '  # noqa: E741' : '');
}
