// Elements, and the text of an XML document made of them.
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

export function documentOf(root: Element): string {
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
