import type { Catalogue } from '../catalogue/definition.js';

/** From the catalogues of a mapping's nodes to files: the text of each, by its relative path. */
export type Exporter = (nodes: readonly Catalogue[]) => Map<string, string>;
