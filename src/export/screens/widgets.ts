// Phoebus's widgets as XML. Whatever is passed in as text is shown as it is.
import { COLOURS, FONTS } from './style.js';
import { literal, oneLine } from './text.js';
import { type Content, type Element, documentOf, element, elements } from './xml.js';

export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

export type Properties = Readonly<Record<string, Content | undefined>>;

/** Widgets that have been laid out, and the room that they take. */
export interface Block {
  readonly widgets: readonly Element[];
  readonly height: number;
}

// Phoebus reads a widget of an older version as a legacy one, and converts its properties.
const VERSIONS = {
  action_button: '3.0.0',
  array: '2.0.0',
  choice: '2.0.0',
  combo: '2.0.0',
  label: '2.0.0',
  led: '2.0.0',
  rectangle: '2.0.0',
  stripchart: '2.1.0',
  tabs: '2.0.0',
  textentry: '3.0.0',
  textupdate: '2.0.0',
  xyplot: '3.0.0',
} as const;

export const ALIGN = { left: 0, centre: 1, right: 2 } as const;
export const MIDDLE = 1;

export function widget(
  type: keyof typeof VERSIONS,
  name: string,
  box: Box,
  properties: Properties,
  children: readonly Element[] = [],
): Element {
  const content = [...elements({ name: literal(name), ...box, ...properties }), ...children];
  return element('widget', content, { type, version: VERSIONS[type] });
}

export function display(name: string, width: number, { widgets, height }: Block): string {
  const properties = { name: literal(oneLine(name)), width, height, background_color: COLOURS.page };
  return documentOf(element('display', [...elements(properties), ...widgets], { version: '2.0.0' }));
}

export function label(text: string, box: Box, tooltip = '', properties: Properties = {}): Element {
  return widget('label', 'Label', box, {
    text: literal(oneLine(text)),
    tooltip: literal(tooltip),
    font: FONTS.normal,
    foreground_color: COLOURS.text,
    vertical_alignment: MIDDLE,
    wrap_words: false,
    ...properties,
  });
}

export function rectangle(box: Box, colour: Content): Element {
  return widget('rectangle', 'Rectangle', box, { line_width: 0, background_color: colour });
}

export function heading(text: string, box: Box): Element[] {
  return [
    label(text, box, '', { font: FONTS.bold, foreground_color: COLOURS.quiet }),
    rectangle({ ...box, y: box.y + box.height - 1, height: 1 }, COLOURS.rule),
  ];
}

export function button(name: string, text: string, box: Box, action: Element, more: Properties): Element {
  return widget('action_button', name, box, {
    actions: [action],
    text: literal(text),
    font: FONTS.normal,
    background_color: COLOURS.button,
    ...more,
  });
}

/** Phoebus's menu for the button offers a new tab or window as well. */
export function link(text: string, file: string, box: Box, tooltip: string): Element {
  const content = elements({ description: 'Open', file, target: 'replace' });
  const action = element('action', content, { type: 'open_display' });
  return button('Link', text, box, action, { tooltip: literal(tooltip) });
}

export function tabs(box: Box, pages: readonly { name: string; widgets: readonly Element[] }[]): Element {
  return widget('tabs', 'Tabs', box, {
    font: FONTS.normal,
    background_color: COLOURS.white,
    tabs: pages.map(({ name, widgets }) =>
      element('tab', elements({ name: literal(oneLine(name)), children: widgets })),
    ),
  });
}
