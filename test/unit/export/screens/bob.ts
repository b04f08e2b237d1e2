// Screens as an XML parser reads them.
import { DOMParser, onErrorStopParsing } from '@xmldom/xmldom';

export interface Tree {
  tag: string;
  attributes: Record<string, string>;
  text: string;
  children: Tree[];
}

/** Throws unless every file is well-formed. */
export function parseScreens(files: Map<string, string>): Record<string, Tree> {
  const parser = new DOMParser({ onError: onErrorStopParsing, locator: false, normalizeLineEndings: String });
  return Object.fromEntries(
    [...files].map(([path, text]) => {
      // Java's parser refuses these characters, and this one does not.
      if (/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u.test(text))
        throw new Error(`${path} is not XML`);
      return [path, treeOf(parser.parseFromString(text, 'text/xml').documentElement)];
    }),
  );
}

function treeOf(element): Tree {
  const children = [...element.childNodes].filter(({ tagName }) => tagName).map(treeOf);
  const attributes = Object.fromEntries([...element.attributes].map(({ name, value }) => [name, value]));
  return { tag: element.tagName, attributes, text: children.length > 0 ? '' : element.textContent, children };
}

export function descendants(tree: Tree): Tree[] {
  return [tree, ...tree.children.flatMap(descendants)];
}

export function textsOf(tree: Tree, ...tags: string[]) {
  return descendants(tree)
    .filter(({ tag }) => tags.includes(tag))
    .map(({ text }) => text);
}

export function widgetOf({ attributes, children }: Tree): Record<string, string> {
  return { ...Object.fromEntries(children.map(({ tag, text }) => [tag, text])), type: attributes.type };
}

/** Each with its type and the texts of its properties. */
export function widgetsOf(tree: Tree) {
  return descendants(tree)
    .filter(({ tag }) => tag === 'widget')
    .map(widgetOf);
}

/** Every PV that the screen would search for. Throws on one of another protocol. */
export function pvsOf(tree: Tree) {
  return namesOver('ca', tree);
}

export function namesOver(protocol: string, tree: Tree) {
  const channels = textsOf(tree, 'pv_name', 'x_pv', 'y_pv').filter((name) => !name.startsWith('loc://'));
  return [...new Set(channels)].map((name) => new RegExp(`^${protocol}://(.+)$`).exec(name)![1]);
}
