// Screens as Python's XML parser reads them.
import { execFileSync } from 'node:child_process';
import { PYTHON } from '../../../support/child.js';

const READER = `
import json, sys
from xml.etree import ElementTree
def tree(e):
    return {"tag": e.tag, "attributes": e.attrib, "text": e.text or "", "children": [tree(c) for c in e]}
files = json.loads(sys.stdin.buffer.read())
print(json.dumps({path: tree(ElementTree.fromstring(text.encode())) for path, text in files.items()}))
`;

export interface Tree {
  tag: string;
  attributes: Record<string, string>;
  text: string;
  children: Tree[];
}

/** Throws unless every file is well-formed. */
export function parseScreens(files: Map<string, string>): Record<string, Tree> {
  const input = JSON.stringify(Object.fromEntries(files));
  return JSON.parse(execFileSync(PYTHON, ['-c', READER], { input, maxBuffer: 2 ** 29 }).toString());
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
