// The catalogues of a mapping, from nodes that are asked once. For the commands that do not serve.
import type { Mapping } from '../config/schema.js';
import { describeNode } from '../secop/client.js';
import { busyCatalogueOf, catalogueOf } from '../catalogue/catalogue.js';
import { problemsOf } from '../catalogue/cross-check.js';
import type { Catalogue, Problem } from '../catalogue/definition.js';
import { linkSettings } from './node/link.js';

export interface FetchedCatalogues {
  /** Of the nodes that answered, in the mapping's order. */
  readonly nodes: readonly Catalogue[];
  readonly busyRecords: Catalogue;
  /** A sentence for each node that did not. */
  readonly silent: readonly string[];
  readonly problems: readonly Problem[];
}

export async function fetchCatalogues(mapping: Mapping): Promise<FetchedCatalogues> {
  const results = await Promise.all(
    Object.entries(mapping.nodes).map(async ([name, node]) => {
      try {
        return catalogueOf(await describeNode(linkSettings(node, mapping)), mapping, name);
      } catch (error) {
        // --node gives no name.
        return `${name === 'node' ? 'the node' : `node ${name}`} at ${node.address.text}: ${(error as Error).message}`;
      }
    }),
  );
  const nodes = results.filter((result) => typeof result !== 'string');
  const silent = results.filter((result) => typeof result === 'string');
  return { nodes, busyRecords: busyCatalogueOf(mapping), silent, problems: problemsOf(mapping, nodes) };
}
