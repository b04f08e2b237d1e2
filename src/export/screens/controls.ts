// The widget that fits a PV.
import { firstLine } from '../../catalogue/units-and-labels.js';
import { type ScreenPv, isLongText, nameOf, valueChannelOf } from './channels.js';
import { formatOf } from './formats.js';
import { COLOURS, FONTS, LINE } from './style.js';
import { literal } from './text.js';
import { ALIGN, type Box, MIDDLE, type Properties, widget } from './widgets.js';
import { type Content, type Element, element } from './xml.js';

// Two choices sit side by side as buttons only while their labels fit.
const CHARACTER_WIDTH = 9;
// An array widget stacks its cells, and does not scroll.
const MOST_CELLS = 16;
const CELL_HEIGHT = 20;
const ARRAY_INSET = 10;

export function isWritable({ shape, locked }: ScreenPv): boolean {
  return shape.writable && !locked;
}

export function isArray({ shape }: ScreenPv): boolean {
  return shape.recordType === 'waveform';
}

function isEnumArray(pv: ScreenPv): boolean {
  return isArray(pv) && pv.shape.type === 'ENUM';
}

/** What may be too long for its box must keep its start in view. */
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

/** A reading where the PV cannot be written. */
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
export function light(pv: ScreenPv, box: Box, no: Lamp, yes: Lamp): Element {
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
