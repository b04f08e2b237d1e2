// What the exporters share.
import type { Catalogue } from '../catalogue/definition.js';

/** From the catalogues of a mapping's nodes to files: the text of each, by its relative path. */
export type Exporter = (nodes: readonly Catalogue[]) => Map<string, string>;

export type Protocol = 'ca' | 'pva';

/** The channel that carries a PV's whole text. An alias may already look like a field. */
export function longTextName(name: string): string {
  return name.includes('.') ? `${name}$` : `${name}.VAL$`;
}
