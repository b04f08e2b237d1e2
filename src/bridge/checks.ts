// Checks of a mapping against what the running nodes have described: before a reload, and as they answer.
import type { Logger } from 'pino';
import { catalogueOf } from '../catalogue/catalogue.js';
import { crossCheck, errorsOf, formatProblem } from '../catalogue/cross-check.js';
import type { Catalogue } from '../catalogue/definition.js';
import { stopAt } from '../config/load.js';
import type { Mapping } from '../config/schema.js';
import type { ServedNode } from './node/node.js';

// Nodes tend to answer together, and the check looks at all of them.
const CROSS_CHECK_DELAY = 1000;
const MOST_LINES = 50;

interface Running {
  readonly log: Logger;
  readonly mapping: Mapping;
  /** By prefix. */
  readonly nodes: ReadonlyMap<string, ServedNode>;
}

export class Checks {
  private timer: NodeJS.Timeout | undefined;
  private reported = new Set<string>();

  constructor(private readonly running: Running) {}

  /** By prefix. Throws a ConfigError if the mapping has a mistake that the running one lacks. */
  cataloguesFor(mapping: Mapping): Map<string, Catalogue> {
    const catalogues = new Map<string, Catalogue>();
    const checked: Catalogue[] = [];
    for (const [name, { prefix, address }] of Object.entries(mapping.nodes)) {
      const node = this.running.nodes.get(prefix);
      const catalogue = catalogueOf(node?.catalogue.description, mapping, name);
      catalogues.set(prefix, catalogue);
      // The old description keeps PVs and moves alive, but proves nothing about a node at a new address.
      checked.push(
        node?.settings.address.text === address.text ? catalogue : catalogueOf(undefined, mapping, name),
      );
    }
    const known = new Set(errorsOf(this.running.mapping, this.catalogues()).map(({ text }) => text));
    const mistakes = errorsOf(mapping, checked).filter(({ text }) => !known.has(text));
    stopAt(mistakes.map((problem) => formatProblem(mapping, problem)));
    // The new mapping's warnings are logged once it is in force.
    this.crossCheckSoon();
    return catalogues;
  }

  /** Logs the problems that are new. */
  crossCheckSoon(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      const { mapping, log } = this.running;
      const problems = crossCheck(mapping, this.catalogues()).slice(0, MOST_LINES);
      const lines = new Map(problems.map((problem) => [formatProblem(mapping, problem), problem.level]));
      for (const [line, level] of lines)
        if (!this.reported.has(line)) log[level === 'error' ? 'error' : 'warn'](line);
      this.reported = new Set(lines.keys());
    }, CROSS_CHECK_DELAY).unref();
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private catalogues(): Catalogue[] {
    return [...this.running.nodes.values()].map(({ catalogue }) => catalogue);
  }
}
