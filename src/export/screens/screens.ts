// Phoebus screens: NODE.bob, and NODE/MODULE.bob for each module. See docs/screens.md.
import type { Catalogue } from '../../catalogue/definition.js';
import type { Protocol } from '../exporter.js';
import { screenNodeOf } from './model.js';
import { overview } from './overview.js';
import { panel } from './panel.js';

export function exportScreens(
  catalogues: readonly Catalogue[],
  protocol: Protocol = 'ca',
): Map<string, string> {
  const files = new Map<string, string>();
  const nodeNames = new FileNames();
  for (const node of catalogues.map((catalogue) => screenNodeOf(catalogue, protocol))) {
    const folder = nodeNames.claim(node.name);
    const moduleNames = new FileNames();
    const paths = new Map(
      node.modules.map((shown) => [shown, `${folder}/${moduleNames.claim(shown.module.name)}.bob`]),
    );
    files.set(
      `${folder}.bob`,
      overview(node, (shown) => paths.get(shown) ?? ''),
    );
    for (const [shown, path] of paths) files.set(path, panel(node, shown, `../${folder}.bob`));
  }
  return files;
}

const DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)$/i;
const LONGEST = 64;

class FileNames {
  private readonly taken = new Set<string>();

  /** With no extension. `T` and `t` get names that differ in more than case. */
  claim(wanted: string): string {
    const plain = wanted.replace(/[^\w-]|^-/gu, '_').slice(0, LONGEST) || '_';
    const base = DEVICE.test(plain) ? `${plain}_` : plain;
    let name = base;
    for (let count = 2; this.taken.has(name.toLowerCase()); count++) name = `${base}-${count}`;
    this.taken.add(name.toLowerCase());
    return name;
  }
}
