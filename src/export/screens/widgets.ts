// Phoebus's file format: XML elements, text that is safe from macros, colours, fonts and plain widgets.

export interface Element {
  readonly tag: string;
  readonly attributes: Readonly<Record<string, string | number>>;
  readonly content: string | readonly Element[];
}

export type Content = string | number | boolean | readonly Element[];

export function element(tag: string, content: Content = [], attributes: Element['attributes'] = {}): Element {
  return { tag, attributes, content: typeof content === 'object' ? content : String(content) };
}

/** An element for each entry that has a value. */
export function elements(contents: Readonly<Record<string, Content | undefined>>): Element[] {
  return Object.entries(contents).flatMap(([tag, content]) =>
    content === undefined ? [] : [element(tag, content)],
  );
}

function documentOf(root: Element): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${render(root, '')}`;
}

function render({ tag, attributes, content }: Element, indent: string): string {
  const pairs = Object.entries(attributes).map(([name, value]) => ` ${name}="${escaped(String(value))}"`);
  const start = `${indent}<${tag}${pairs.join('')}`;
  if (content.length === 0) return `${start}/>\n`;
  if (typeof content === 'string') return `${start}>${escaped(content)}</${tag}>\n`;
  return `${start}>\n${content.map((child) => render(child, `${indent}  `)).join('')}${indent}</${tag}>\n`;
}

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** XML has no way at all to write most control characters, or half a surrogate pair. */
function escaped(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/(?![\t\n])[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"]/g, (character) => ENTITIES[character] ?? '');
}

/**
 * Phoebus would fill `$(X)` and `${X}` from its macros and its environment. Tooltips replace
 * `$(pv_value)` before they look at backslashes, so that one also gets an invisible word joiner.
 */
export function literal(text: string): string {
  return text.replaceAll('$(pv_value)', () => '$\u2060(pv_value)').replaceAll('$', () => '\\$');
}

function oneLine(text: string): string {
  return text.replace(/\s+/g, ' ').trim();
}

/** SECoP makes a description's first line its title. */
export function titleOf(description: string): string {
  return description.trim().split(/[\r\n]/, 1)[0] ?? '';
}

function colour(red: number, green: number, blue: number): readonly Element[] {
  return [element('color', [], { red, green, blue })];
}

function font(size: number, style = 'REGULAR'): readonly Element[] {
  // Phoebus ships this family.
  return [element('font', [], { family: 'Liberation Sans', style, size })];
}

export const COLOURS = {
  page: colour(246, 247, 249),
  white: colour(255, 255, 255),
  banner: colour(38, 56, 80),
  onBanner: colour(205, 215, 228),
  text: colour(20, 24, 30),
  quiet: colour(90, 99, 112),
  rule: colour(205, 210, 218),
  reading: colour(232, 235, 240),
  entry: colour(220, 240, 255),
  button: colour(218, 223, 230),
  stop: colour(190, 40, 40),
  off: colour(205, 210, 218),
  on: colour(120, 210, 130),
  busy: colour(110, 180, 255),
  down: colour(255, 120, 110),
  minor: colour(255, 190, 90),
  readback: colour(25, 95, 190),
  setpoint: colour(125, 133, 145),
};

export const FONTS = {
  title: font(20, 'BOLD'),
  large: font(22, 'BOLD'),
  medium: font(18),
  bold: font(14, 'BOLD'),
  normal: font(14),
  small: font(12),
};

export const MARGIN = 12;
export const GAP = 6;
export const LINE = 24;
export const PITCH = LINE + GAP;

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
export function openButton(text: string, file: string, box: Box, tooltip: string): Element {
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
