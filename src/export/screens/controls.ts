// The widget that fits a PV: readings, entries, menus, lights and plots. Also the banner of each screen.
import type { Source } from '../../catalogue/definition.js';
import { firstLine } from '../../catalogue/units-and-labels.js';
import { OUTCOMES } from '../../config/completion.js';
import type { DataType } from '../../secop/datainfo.js';
import {
  type ScreenNode,
  type ScreenPv,
  channelOf,
  isArray,
  isJson,
  isLongText,
  isWritable,
  nameOf,
  valueChannelOf,
} from './model.js';
import {
  ALIGN,
  type Box,
  COLOURS,
  type Content,
  type Element,
  FONTS,
  GAP,
  LINE,
  MARGIN,
  MIDDLE,
  type Properties,
  element,
  elements,
  label,
  literal,
  openButton,
  rectangle,
  titleOf,
  widget,
} from './widgets.js';

// Two choices sit side by side as buttons only while their labels fit.
const CHARACTER_WIDTH = 9;
// An array widget stacks its cells, and does not scroll.
const MOST_CELLS = 16;
const CELL_HEIGHT = 20;
const ARRAY_INSET = 10;

function isEnumArray(pv: ScreenPv): boolean {
  return isArray(pv) && pv.shape.type === 'ENUM';
}

/** Long values are aligned left, so that their start stays visible. */
function alignmentOf(pv: ScreenPv): number {
  return isArray(pv) || isLongText(pv) ? ALIGN.left : ALIGN.centre;
}

/** The node's whole description, unless the mapping has its own DESC. */
export function descriptionOf({ source, fields }: ScreenPv): string {
  const full = 'accessible' in source ? source.accessible.description : '';
  const given = String(fields.DESC ?? '');
  return given === firstLine(full) ? full : given;
}

/** The name goes first, since Phoebus cuts a long tooltip. */
export function tooltipOf(pv: ScreenPv): string {
  // An array of enums shows its indices.
  const legend = isEnumArray(pv) ? pv.shape.labels.map((text, index) => `${index}: ${text}`).join(', ') : '';
  return literal([nameOf(pv), descriptionOf(pv), legend].filter(Boolean).join('\n').trim());
}

function bound(pv: ScreenPv): Properties {
  return { pv_name: valueChannelOf(pv), tooltip: tooltipOf(pv), font: FONTS.normal };
}

export function reading(pv: ScreenPv, box: Box, more: Properties = {}): Element {
  if (isEnumArray(pv)) return indices(pv, box, 'textupdate');
  return widget('textupdate', pv.key, box, {
    ...bound(pv),
    format: formatOf(pv),
    horizontal_alignment: alignmentOf(pv),
    background_color: COLOURS.reading,
    vertical_alignment: MIDDLE,
    wrap_words: false,
    ...more,
  });
}

/** An entry or a menu, or a plain reading if the PV cannot be written. */
export function control(pv: ScreenPv, box: Box, more: Properties = {}): Element {
  if (!isWritable(pv)) return reading(pv, box, more);
  if (pv.shape.labels.length > 0 && !isArray(pv)) return chooser(pv, box, more);
  if (isEnumArray(pv)) return indices(pv, box, 'textentry');
  return widget('textentry', pv.key, box, {
    ...bound(pv),
    format: formatOf(pv),
    horizontal_alignment: alignmentOf(pv),
    // Phoebus cannot read a list back with a unit after it.
    show_units: !isArray(pv),
    background_color: COLOURS.entry,
    ...more,
  });
}

function chooser(pv: ScreenPv, box: Box, more: Properties): Element {
  const { type, labels } = pv.shape;
  const fits = labels.every(({ length }) => (length + 2) * CHARACTER_WIDTH < box.width / 2);
  if (labels.length === 2 && fits) {
    const colours = { background_color: COLOURS.button, selected_color: COLOURS.busy };
    return widget('choice', pv.key, box, { ...bound(pv), ...colours, items_from_pv: true, ...more });
  }
  // An enum that is served as a STRING cannot tell Phoebus its labels.
  const items = type === 'ENUM' ? undefined : labels.map((text) => element('item', literal(text)));
  const properties = { background_color: COLOURS.entry, items, items_from_pv: items === undefined };
  return widget('combo', pv.key, box, { ...bound(pv), ...properties, ...more });
}

/** Phoebus's text widgets print the labels of an array of enums in place of its elements. */
function indices(pv: ScreenPv, box: Box, type: 'textupdate' | 'textentry'): Element {
  const tooltip = tooltipOf(pv);
  const background_color = type === 'textentry' ? COLOURS.entry : COLOURS.reading;
  const cell = { x: 0, y: 0, width: box.width - 2 * ARRAY_INSET, height: CELL_HEIGHT };
  const look = { precision: 0, horizontal_alignment: ALIGN.centre, background_color, tooltip };
  const cells = Array.from({ length: cellsOf(pv) }, (_, index) =>
    widget(type, 'Element', { ...cell, y: index * CELL_HEIGHT }, look),
  );
  return widget(
    'array',
    pv.key,
    box,
    { pv_name: valueChannelOf(pv), tooltip, foreground_color: COLOURS.rule },
    cells,
  );
}

function cellsOf({ shape }: ScreenPv): number {
  return Math.min(shape.capacity, MOST_CELLS);
}

export function heightOf(pv: ScreenPv): number {
  return isEnumArray(pv) ? cellsOf(pv) * CELL_HEIGHT + 2 * ARRAY_INSET : LINE;
}

export interface Lamp {
  readonly text: string;
  readonly colour: Content;
}

/** For a PV of two states. A mapping may have put `true` first. */
function light(pv: ScreenPv, box: Box, no: Lamp, yes: Lamp): Element {
  const [off, on] = pv.shape.codes[0] === 1 ? [yes, no] : [no, yes];
  return widget('led', pv.key, box, {
    ...bound(pv),
    font: FONTS.small,
    square: true,
    line_color: COLOURS.rule,
    off_label: off.text,
    off_color: off.colour,
    on_label: on.text,
    on_color: on.colour,
  });
}

/** The positions in Phoebus's list of formats. Each takes its number of digits from PREC. */
export const FORMAT = { default: 0, exponential: 2, string: 6, significant: 11 } as const;

export function formatOf(pv: ScreenPv): number {
  const { source, shape, fields } = pv;
  if (isLongText(pv) || isJson(pv)) return FORMAT.string;
  if (shape.type !== 'DOUBLE' || source.role === 'SETTLE') return FORMAT.default;
  const type = datatypeOf(source);
  const numeric = type && 'fmtstr' in type ? type : undefined;
  const letter = /%\d*\.\d+([efg])/i.exec(numeric?.fmtstr ?? '')?.[1]?.toLowerCase();
  if (letter === 'e') return FORMAT.exponential;
  if (letter === 'f' || fields.PREC !== undefined || shape.precision === 0) return FORMAT.default;
  // With six decimals, a pressure of 1e-9 mbar would read as zero.
  return letter === 'g' || !numeric?.absoluteResolution ? FORMAT.significant : FORMAT.default;
}

function datatypeOf(source: Source): DataType | undefined {
  if (source.role === 'parameter') return partOf(source.accessible.datatype, source.leaf.path);
  if (source.role !== 'argument' && source.role !== 'result') return undefined;
  return partOf(source.accessible[source.role], source.leaf.path);
}

function partOf(type: DataType | undefined, path: readonly string[]): DataType | undefined {
  if (type?.kind === 'array') return partOf(type.members, path);
  const [key, ...rest] = path;
  if (key === undefined) return type;
  if (type?.kind === 'tuple') return partOf(type.members[Number(key)], rest);
  return type?.kind === 'struct' ? partOf(type.members.get(key), rest) : undefined;
}

export function busyLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'At rest', colour: COLOURS.off }, { text: 'Busy', colour: COLOURS.busy });
}

export function controlLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'Inactive', colour: COLOURS.off }, { text: 'Active', colour: COLOURS.on });
}

function linkLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'Link down', colour: COLOURS.down }, { text: 'Link up', colour: COLOURS.on });
}

const UNCONFIRMED =
  'The module rests, but not near its target, and has no tolerance to judge by. See its message.';

/** An unconfirmed move reads Done, in MINOR alarm. A label then covers that with the word. */
export function outcome(pv: ScreenPv, box: Box): Element[] {
  const done = pv.shape.codes.indexOf(OUTCOMES.indexOf('Done'));
  const when = element('exp', elements({ value: true }), { bool_exp: `pvInt0 == ${done} and pvSev0 == 1` });
  const rule = element('rule', [when, element('pv_name', channelOf(pv))], {
    name: 'Unconfirmed',
    prop_id: 'visible',
    out_exp: 'false',
  });
  const cover = label('Done, unconfirmed', box, UNCONFIRMED, {
    visible: false,
    transparent: false,
    background_color: COLOURS.minor,
    font: FONTS.small,
    horizontal_alignment: ALIGN.centre,
    rules: [rule],
  });
  return [reading(pv, box), cover];
}

const TRACE = { line: 1, step: 2 } as const;

function isNumeric({ shape }: ScreenPv): boolean {
  return shape.type === 'DOUBLE' || shape.type === 'LONG';
}

export function hasTrend(pv: ScreenPv): boolean {
  return isNumeric(pv) && !isArray(pv);
}

/** An array that is plotted, since it has too many numbers to read in a line. */
export function isCurve(pv: ScreenPv): boolean {
  return isNumeric(pv) && pv.shape.capacity > 16;
}

function trace(name: string, pv: ScreenPv, color: Content, trace_type: number): Element {
  return element('trace', elements({ name, y_pv: channelOf(pv), axis: 0, trace_type, color, line_width: 2 }));
}

function axis(): Element[] {
  const fonts = { title_font: FONTS.small, scale_font: FONTS.small };
  return elements({ title: '', autoscale: true, show_grid: false, ...fonts });
}

export function trend(value: ScreenPv, target: ScreenPv | undefined, box: Box): Element {
  const units = new Set([value.shape.units, target?.shape.units].filter(Boolean));
  const withTarget = target && hasTrend(target) && units.size <= 1;
  return widget('stripchart', 'Trend', box, {
    tooltip: tooltipOf(value),
    start: '1 minute',
    show_toolbar: false,
    show_legend: true,
    show_grid: false,
    label_font: FONTS.small,
    scale_font: FONTS.small,
    // The legend has the units.
    y_axes: [element('y_axis', elements({ title: '', autoscale: true, show_grid: false }))],
    traces: [
      ...(withTarget ? [trace('Setpoint', target, COLOURS.setpoint, TRACE.step)] : []),
      trace('Readback', value, COLOURS.readback, TRACE.step),
    ],
  });
}

export function curve(pv: ScreenPv, box: Box): Element {
  return widget('xyplot', pv.key, box, {
    tooltip: tooltipOf(pv),
    show_toolbar: false,
    show_legend: false,
    x_axis: axis(),
    y_axes: [element('y_axis', axis())],
    traces: [trace('', pv, COLOURS.readback, TRACE.line)],
  });
}

export const BANNER_HEIGHT = 56;
const SLOT = 90;

export interface Banner {
  readonly title: string;
  readonly description: string;
  /** The file that the Overview button opens. */
  readonly overview?: string;
}

export function banner(node: ScreenNode, { title, description, overview }: Banner, width: number): Element[] {
  let right = width - MARGIN;
  const slot = (): Box => {
    right -= SLOT + GAP;
    return { x: right + GAP, y: (BANNER_HEIGHT - LINE) / 2, width: SLOT, height: LINE };
  };
  const connected = node.items.get('CONNECTED');
  const white = { foreground_color: COLOURS.white };
  const badge = { ...white, font: FONTS.bold, horizontal_alignment: ALIGN.centre };
  const corner = [
    ...(overview === undefined ? [] : [openButton('Overview', overview, slot(), node.title)]),
    ...(connected ? [linkLight(connected, slot())] : []),
    ...(node.readOnly ? [label('Read-only', slot(), 'The bridge takes no writes for this node', badge)] : []),
  ];
  const text = { x: MARGIN, width: right - MARGIN };
  const subtitle = { font: FONTS.small, foreground_color: COLOURS.onBanner };
  return [
    rectangle({ x: 0, y: 0, width, height: BANNER_HEIGHT }, COLOURS.banner),
    label(title, { ...text, y: 5, height: 28 }, '', { ...white, font: FONTS.title }),
    label(titleOf(description), { ...text, y: 32, height: 18 }, description, subtitle),
    ...corner,
  ];
}
