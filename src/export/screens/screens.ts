// Phoebus screens: NODE.bob, and NODE/MODULE.bob for each module. See docs/screens.md.
import type { Catalogue } from '../../catalogue/definition.js';
import type { Protocol } from './channels.js';
import { FileNames } from './file-names.js';
import { overview } from './overview.js';
import { panel } from './panel.js';
import { viewOf } from './views.js';

export function exportScreens(
  catalogues: readonly Catalogue[],
  protocol: Protocol = 'ca',
): Map<string, string> {
  const files = new Map<string, string>();
  const nodeNames = new FileNames();
  for (const node of catalogues.map((catalogue) => viewOf(catalogue, protocol))) {
    const folder = nodeNames.claim(node.name);
    const moduleNames = new FileNames();
    const paths = new Map(
      node.modules.map((view) => [view, `${folder}/${moduleNames.claim(view.module.name)}.bob`]),
    );
    files.set(
      `${folder}.bob`,
      overview(node, (view) => paths.get(view) ?? ''),
    );
    for (const [view, path] of paths) files.set(path, panel(node, view, `../${folder}.bob`));
  }
  return files;
}
