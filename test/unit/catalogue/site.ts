import { catalogueOf, namesOf } from '../../../src/catalogue/catalogue.js';
import { problemsOf } from '../../../src/catalogue/cross-check.js';
import { checkMapping } from '../../../src/config/load.js';
import { parseDescription } from '../../../src/secop/description.js';

/** The catalogue of node `n`, with prefix P:. Any other node in `top` stays silent. */
export function catalogue(report, node = {}, top: { nodes?: object; [key: string]: unknown } = {}) {
  const nodes = { n: { address: 'h:1', prefix: 'P:', ...node }, ...top.nodes };
  const mapping = checkMapping({ ...top, nodes }, (path) => path.join('.'));
  const result = catalogueOf(report && parseDescription(report), mapping, 'n');
  const problems = problemsOf(mapping, [result]);
  return {
    ...result,
    problems,
    pv: (key) => result.pvs.find((one) => one.key === key),
    names: result.pvs.flatMap(namesOf).map(({ name }) => name),
    texts: problems.map(({ text }) => text),
  };
}
