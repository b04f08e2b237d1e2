// The views of a node's mapping: records that show a PV as an existing panel expects it, and constants.
import type { View } from '../config/fields.js';
import { type KeyPath, type NodeMapping, fillTemplate } from '../config/schema.js';
import { suggestion } from '../config/matching.js';
import {
  type FieldValue,
  type RecordShape,
  type RecordType,
  scalarShape,
} from '../records/base/definition.js';
import { type Scaling, type ViewConversion, shownRange } from '../records/values/view.js';
import type { NodeDescription } from '../secop/description.js';
import { findPv, isByMeaning, pvsByName } from './aliases.js';
import { MOST_STATES } from './layout.js';
import type { Problem, Source, StandardPv } from './definition.js';
import { effectOf } from './rights/effects.js';
import { rolesOf } from './roles.js';
import { type Named, nameParts } from './site-names.js';
import { MESSAGE_BYTES } from './module-items.js';
import { nodeUnitOf } from './standard-pvs.js';
import { scalingBetween, toAscii } from './units-and-labels.js';

/** A mistake that costs one view. `key` is the key of the view at which it is reported. */
class ViewError extends Error {
  constructor(
    readonly key: keyof View | undefined,
    message: string,
    readonly level: Problem['level'] = 'error',
  ) {
    super(message);
  }
}

const NO_CONVERSION: ViewConversion = { kind: 'none' };
const BOOLEAN_WORDS = [/^(false|off|no)$/i, /^(true|on|yes)$/i];

/** The views that can be served, and a problem for each that cannot. */
export function viewsOf(
  pvs: readonly Named[],
  settings: NodeMapping,
  nodePlace: KeyPath,
  description: NodeDescription | undefined,
): { views: Named[]; problems: Problem[] } {
  const views = readbacksOf(pvs, settings, nodePlace);
  const problems: Problem[] = [];
  const entries = Object.entries(settings.views);
  const known = pvsByName(entries.length > 0 ? pvs : []);
  for (const [name, view] of entries) {
    const place = [...nodePlace, 'views', name];
    try {
      checkKeys(view);
      const behind = view.of === undefined ? undefined : findBehind(view.of, known, settings, description);
      const pv = behind ? viewOf(behind.standard, view, settings.ascii) : constantOf(view);
      views.push(named(name, pv, { place, given: view, behind }));
    } catch (error) {
      if (!(error instanceof ViewError)) throw error;
      const { key, level, message } = error;
      problems.push({
        level,
        place: key ? [...place, key] : place,
        text: `${name} is not served: ${message}`,
      });
    }
  }
  return { views, problems };
}

/** `naming.readback` with `readOnly`: a read-only view of each writable parameter that is served. */
function readbacksOf(pvs: readonly Named[], { naming, prefix }: NodeMapping, nodePlace: KeyPath): Named[] {
  const { readback } = naming;
  if (!readback?.readOnly) return [];
  const place = [...nodePlace, 'naming', 'readback'];
  const given: View = { readOnly: true };
  return pvs.flatMap((behind) => {
    const { standard } = behind;
    if (behind.name === undefined || standard.source.role !== 'parameter' || !standard.shape.writable)
      return [];
    const name = fillTemplate(readback.name, nameParts(standard.key, prefix));
    return named(name, viewOf(standard, given, false), { place, given, behind });
  });
}

function named(name: string, pv: Pick<StandardPv, 'source' | 'shape'>, view: Named['view']): Named {
  // No key of the node's has a space, so the fields that operators set on a view are saved apart.
  const standard = { key: `view ${name}`, source: pv.source, shape: pv.shape, description: '' };
  return { standard, ownName: name, name, aliases: [], exclusions: [], view };
}

function checkKeys(view: View): void {
  const has = (key: keyof View): boolean => view[key] !== undefined;
  if (has('of') === has('value'))
    throw new ViewError(undefined, 'give either "of", the PV that it shows, or "value", a constant');
  const [way, otherWay] = (['unit', has('scale') ? 'scale' : 'offset', 'states', 'labels'] as const).filter(
    has,
  );
  if (way && otherWay)
    throw new ViewError(otherWay, `"${otherWay}" cannot go with "${way}"; keep one of them`);
  const needsOf = (['unit', 'scale', 'offset', 'text', 'wait'] as const).find(has);
  if (needsOf && !has('of')) {
    const advice = needsOf === 'unit' ? '; write "EGU" for the unit of a constant' : '';
    throw new ViewError(needsOf, `"${needsOf}" needs "of"${advice}`);
  }
  if ((view.DRVL ?? -Infinity) > (view.DRVH ?? Infinity)) throw new ViewError('DRVL', 'DRVL is above DRVH');
  if (view.text && (view.states ?? view.labels))
    throw new ViewError('text', '"text" is for a number, not an enum');
  if (view.scale === 0) throw new ViewError('scale', 'a scale of 0 would show one value for all');
}

function findBehind(
  target: string,
  known: ReadonlyMap<string, Named>,
  settings: NodeMapping,
  description: NodeDescription | undefined,
): Named {
  if (target.includes('.'))
    throw new ViewError('of', `"${target}" is a field, and a view shows a whole PV; give a field an alias`);
  if (Object.hasOwn(settings.views, target) && !known.has(target))
    throw new ViewError('of', `"${target}" is a view itself; name the PV that it shows`);
  const found = findPv(target, known, description);
  if ('problem' in found)
    throw new ViewError('of', found.level === 'error' ? `it ${found.problem}` : found.problem, found.level);
  const { key, source } = found.pv.standard;
  if (source.role === 'MOTOR' || source.role === 'REQUEST' || source.role === 'ANSWER')
    throw new ViewError('of', `${key} can have an alias, but no view; show the module's value or target`);
  return found.pv;
}

function viewOf(behind: StandardPv, view: View, ascii: boolean): Pick<StandardPv, 'source' | 'shape'> {
  const { conversion, shape } = converted(behind, view, ascii);
  if (view.readOnly === false && !behind.shape.writable)
    throw new ViewError('readOnly', `${behind.key} cannot be written, and no view can change that`);
  const writable = behind.shape.writable && !view.readOnly;
  const source: Source = {
    role: 'view',
    behind: { key: behind.key, source: behind.source },
    byMeaning: isByMeaning(view.of ?? ''),
    writable,
    conversion,
    waits: view.wait ?? true,
    passesProcess: writable || !effectOf(behind.source, 'PROC'),
  };
  return { source, shape: finished(shape, view, writable) };
}

function converted(
  behind: StandardPv,
  view: View,
  ascii: boolean,
): { conversion: ViewConversion; shape: RecordShape } {
  const states = view.states ?? (view.labels && relabelled(behind, view.labels));
  if (states) {
    const key = view.states ? 'states' : 'labels';
    const shape = statesShape(key, states);
    return { conversion: { kind: 'states', values: stateValues(behind, key, states) }, shape };
  }
  const { unit, scale = 1, offset = 0 } = view;
  const key =
    (['unit', 'scale', 'offset'] as const).find((one) => view[one] !== undefined) ??
    (view.text ? 'text' : undefined);
  if (!key) return { conversion: NO_CONVERSION, shape: behind.shape };
  if (!isNumber(behind.shape)) throw new ViewError(key, `${behind.key} is not a number`);
  const scaling = unit === undefined ? { scale, offset } : unitScaling(behind, unit);
  const conversion: ViewConversion = { kind: 'scaled', ...scaling };
  const [low, high] = shownRange(conversion, behind.shape.low, behind.shape.high);
  // A value with 3 decimals in K needs none in mK, and half an integer needs one.
  const decimals = behind.shape.precision - Math.floor(Math.log10(Math.abs(scaling.scale)) + 1e-9);
  const precision = Math.min(17, Math.max(0, decimals));
  // After `scale`, the node's unit would be a wrong label.
  const kept = Math.abs(scale) === 1 ? behind.shape.units : '';
  const units = unit === undefined ? kept : ascii ? toAscii(unit) : unit;
  const shape: RecordShape = { ...behind.shape, type: 'DOUBLE', units, precision, low, high };
  if (!view.text) return { conversion, shape };
  if (shape.recordType === 'waveform') throw new ViewError('text', `${behind.key} is an array`);
  return {
    conversion: { ...conversion, decimals: view.PREC ?? precision },
    shape: { ...shape, type: 'STRING' },
  };
}

function unitScaling(behind: StandardPv, unit: string): Scaling {
  const { key, source, shape } = behind;
  // Where the node gives no unit, an `EGU` in `overrides` may.
  const from = nodeUnitOf(behind) || shape.units;
  if (from === '') throw new ViewError('unit', `${key} has no unit to convert from; use "scale" and "EGU"`);
  const isDifference =
    source.role === 'WITHIN' ||
    (source.role === 'parameter' && rolesOf(source.module).tolerances.includes(source.accessible));
  try {
    return scalingBetween(from, unit, isDifference);
  } catch (error) {
    throw new ViewError('unit', `${key} is in ${from}, but ${(error as Error).message}`);
  }
}

type States = NonNullable<View['states']>;

function statesShape(key: keyof View, states: States): RecordShape {
  const labels = states.map(({ label }) => label);
  if (labels.length === 0 || labels.length > MOST_STATES)
    throw new ViewError(key, `an enum has 1 to ${MOST_STATES} states, not ${labels.length}`);
  const twice = labels.find((label, index) => labels.indexOf(label) !== index);
  if (twice !== undefined) throw new ViewError(key, `two states have the label "${twice}"`);
  const recordType = labels.length === 2 ? 'bi' : 'mbbi';
  return { ...scalarShape(recordType, 'ENUM'), labels, codes: labels.map((_, index) => index) };
}

/** For each state, its values as the record behind holds them. */
function stateValues(behind: StandardPv, key: keyof View, states: States): (number | string)[][] {
  const owners = new Map<number | string, string>();
  return states.map(({ label, values }) => {
    if (values.length === 0) throw new ViewError(key, `"${label}" stands for no value`);
    return values.map((word) => {
      const value = valueNamed(behind, key, word);
      const owner = owners.get(value) ?? label;
      if (owner !== label) throw new ViewError(key, `"${word}" would be both "${owner}" and "${label}"`);
      owners.set(value, label);
      return value;
    });
  });
}

/** A member of an enum is named as the node names it, by its label, or by its code. */
function valueNamed({ key, source, shape }: StandardPv, place: keyof View, word: string): number | string {
  const { labels, codes, type, capacity, recordType } = shape;
  if (capacity > 1 || recordType === 'waveform' || (labels.length === 0 && !isNumber(shape)))
    throw new ViewError(place, `${key} is not an enum, a bool or a number`);
  const datatype = 'leaf' in source ? source.leaf.datatype : undefined;
  const members = datatype?.kind === 'enum' ? datatype.codes : new Map<string, number>();
  const number = word.trim() === '' ? NaN : Number(word);
  if (labels.length === 0) {
    const value = members.get(word) ?? number;
    if (!Number.isFinite(value)) throw new ViewError(place, `${key} is a number, which "${word}" is not`);
    return value;
  }
  const isBinary = ['bi', 'bo', 'busy'].includes(recordType);
  const index = [
    codes.indexOf(members.get(word) ?? NaN),
    labels.indexOf(word),
    codes.indexOf(isBinary ? BOOLEAN_WORDS.findIndex((words) => words.test(word)) : NaN),
    codes.indexOf(number),
  ].find((one) => one !== -1);
  if (index === undefined) {
    const hint = suggestion(word, [...members.keys(), ...labels]);
    throw new ViewError(place, `${key} has no member "${word}"${hint}`);
  }
  // An enum of over 16 members is served as text.
  return type === 'ENUM' ? index : (labels[index] ?? '');
}

/** `labels` as in `overrides`: the members that it names come first, and the others follow. */
function relabelled(behind: StandardPv, wanted: NonNullable<View['labels']>): States {
  const { key, shape } = behind;
  if (shape.labels.length === 0) throw new ViewError('labels', `${key} has no labels to change`);
  const named = wanted.map(({ name }) => valueNamed(behind, 'labels', name));
  const others = shape.labels.filter((label) => !named.includes(valueNamed(behind, 'labels', label)));
  return [
    ...wanted.map(({ name, label = name }) => ({ label, values: [name] })),
    ...others.map((label) => ({ label, values: [label] })),
  ];
}

/** A view with `value`. It is text, a number or an enum, by how the value is written. */
function constantOf(view: View): Pick<StandardPv, 'source' | 'shape'> {
  const { value = '', labels } = view;
  const writable = view.readOnly === false;
  const result = (initial: FieldValue, shape: RecordShape): Pick<StandardPv, 'source' | 'shape'> => ({
    source: { role: 'constant', value: initial },
    shape: finished(shape, view, writable),
  });
  const names = labels ?? (typeof value === 'boolean' ? [{ name: 'false' }, { name: 'true' }] : undefined);
  const states =
    view.states ??
    names?.map(({ name, label = name }: { name: string; label?: string | undefined }, index) => {
      return { label, values: [name, String(index)] };
    });
  if (states) {
    const shape = statesShape(view.states ? 'states' : 'labels', states);
    const byLabel = shape.labels.indexOf(String(value));
    const index = byLabel === -1 ? states.findIndex(({ values }) => values.includes(String(value))) : byLabel;
    if (index === -1) throw new ViewError('value', `"${value}" is none of: ${shape.labels.join(', ')}`);
    return result(index, shape);
  }
  if (typeof value === 'number') {
    const precision = Array.from({ length: 17 }).findIndex(
      (_, digits) => Number(value.toFixed(digits)) === value,
    );
    return result(value, {
      ...scalarShape('ai', 'DOUBLE'),
      precision: precision === -1 ? 17 : precision,
    });
  }
  if (Buffer.byteLength(String(value)) > MESSAGE_BYTES)
    throw new ViewError('value', `its text is longer than ${MESSAGE_BYTES} bytes`);
  const shape = { ...scalarShape('stringin', 'STRING'), longStringCapacity: MESSAGE_BYTES + 1 };
  return result(String(value), shape);
}

/** With the view's own EGU and PREC, as an input or an output record. */
function finished(shape: RecordShape, { EGU, PREC }: View, writable: boolean): RecordShape {
  const own = isNumber(shape) && {
    units: EGU ?? shape.units,
    ...(PREC !== undefined && { precision: PREC, significantDigits: undefined }),
  };
  return { ...shape, ...own, writable, recordType: recordTypeOf(shape, writable) };
}

function recordTypeOf({ recordType, type }: RecordShape, writable: boolean): RecordType {
  if (recordType === 'waveform') return recordType;
  if (recordType === 'bi' || recordType === 'bo' || recordType === 'busy') return writable ? 'bo' : 'bi';
  if (type === 'ENUM') return writable ? 'mbbo' : 'mbbi';
  if (type === 'STRING') return writable ? 'stringout' : 'stringin';
  if (type === 'LONG') return writable ? 'longout' : 'longin';
  return writable ? 'ao' : 'ai';
}

function isNumber({ type }: RecordShape): boolean {
  return type === 'DOUBLE' || type === 'LONG';
}
