// The page's access to the browser. Nothing here can set markup, so text from a node stays text.
// The few browser types are declared by hand, because TypeScript's DOM library would make `name`, `status`
// and `close` legal globals in the whole service.

export interface DomNode {
  readonly nodeName: string;
  readonly childNodes: Iterable<DomNode>;
  textContent: string | null;
  isEqualNode(other: DomNode): boolean;
  cloneNode(): DomNode;
  appendChild(child: DomNode): void;
  replaceWith(other: DomNode): void;
  remove(): void;
}

export interface DomElement extends DomNode {
  /** Only an input has this. */
  value: string;
  append(...children: (DomNode | string)[]): void;
  setAttribute(name: string, value: string): void;
  toggleAttribute(name: string, on: boolean): void;
  addEventListener(type: 'input', listener: () => void): void;
}

interface Browser {
  readonly document: {
    title: string;
    readonly hidden: boolean;
    getElementById(id: string): DomElement | null;
    createElementNS(namespace: string, tag: string): DomElement;
    addEventListener(type: 'visibilitychange', listener: () => void): void;
  };
  readonly location: { readonly hash: string };
  scrollTo(x: number, y: number): void;
  addEventListener(type: 'hashchange', listener: () => void): void;
}

export type Content = DomNode | string | false | readonly Content[];

export const browser = globalThis as unknown as Browser;

export function byId(id: string): DomElement {
  const found = browser.document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

export function element(tag: string, attributes: Record<string, string>, ...content: Content[]): DomElement {
  const namespace = ['svg', 'path', 'text'].includes(tag) ? '2000/svg' : '1999/xhtml';
  const made = browser.document.createElementNS(`http://www.w3.org/${namespace}`, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...flatten(content));
  return made;
}

/** Changes only what differs, so that a selection, a scroll position or a click outlasts a refresh. */
export function show(place: DomNode, content: Content): void {
  patch(place, element('div', {}, content));
}

function flatten(content: Content): (DomNode | string)[] {
  if (content === false || content === '') return [];
  return typeof content === 'string' || 'nodeName' in content ? [content] : content.flatMap(flatten);
}

function patch(shown: DomNode, wanted: DomNode): void {
  const [before, after] = [[...shown.childNodes], [...wanted.childNodes]];
  after.forEach((child, index) => {
    const old = before[index];
    if (!old) shown.appendChild(child);
    else if (old.cloneNode().isEqualNode(child.cloneNode())) patch(old, child);
    else old.replaceWith(child);
  });
  for (const old of before.slice(after.length)) old.remove();
}
