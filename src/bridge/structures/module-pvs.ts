// Each module as one PV, named by its prefix and its name. Nothing is kept for one that nobody asks for.
import type { Catalogue, PvDefinition } from '../../catalogue/definition.js';
import type { Pv } from '../../pv/pv.js';
import type { ModuleDirectory, ModulePv } from '../../pv/structure.js';
import { STATUSES } from '../../records/base/menus.js';
import type { Parameter } from '../../secop/description.js';
import type { ServedModule } from '../module/module.js';
import type { ServedNode } from '../node/node.js';

/** The PVs that each catalogue serves. Cached, since pvlist opens every module. */
const listedIn = new WeakMap<Catalogue, ReadonlySet<PvDefinition>>();

export function modulePvs(nodes: () => Iterable<ServedNode>): ModuleDirectory {
  const known = new WeakMap<ServedModule, { readonly pvs: object; readonly pv: ModulePv | undefined }>();
  return (name) => {
    for (const node of nodes()) {
      const { prefix } = node.settings;
      if (!node.serving || !name.startsWith(prefix)) continue;
      const module = node.records.modules.get(name.slice(prefix.length));
      if (!module) continue;
      const old = known.get(module);
      if (old?.pvs === module.pvs) return old.pv;
      const made = modulePv(name, node, module);
      const pv = old?.pv && made && sameParts(old.pv, made) ? old.pv : made;
      known.set(module, { pvs: module.pvs, pv });
      return pv;
    }
    return undefined;
  };
}

export function modulePvNames(nodes: Iterable<ServedNode>): string[] {
  return [...nodes].flatMap(({ settings, records }) =>
    [...records.modules.keys()].map((name) => settings.prefix + name),
  );
}

function modulePv(name: string, { catalogue }: ServedNode, module: ServedModule): ModulePv | undefined {
  const listed = listedIn.get(catalogue) ?? new Set(catalogue.pvs);
  listedIn.set(catalogue, listed);
  const served = new Set<Pv | undefined>(
    module.pvs.filter(({ definition }) => listed.has(definition)).map(({ record }) => record),
  );
  const ifServed = (pv: Pv | undefined): Pv | undefined => (served.has(pv) ? pv : undefined);
  const part = (parameter: Parameter | undefined, branch = 0): Pv | undefined =>
    ifServed(module.served(parameter)?.tree[branch]?.record);
  const { value, target, status } = module.roles;
  const parts = {
    value: part(value),
    target: part(target),
    statusCode: part(status, 1),
    statusText: part(status, 2),
    busy: ifServed(module.item('BUSY')),
    outcome: ifServed(module.item('OUTCOME')),
    message: ifServed(module.item('MESSAGE')),
  };
  if (!Object.values(parts).some(Boolean)) return undefined;
  return { name, ...parts, reasonFor: (pv) => reasonFor(module, pv, parts) };
}

/** It tells nothing that the site has left out, such as an excluded status text. */
function reasonFor(
  module: ServedModule,
  pv: Pv,
  shown: Pick<ModulePv, 'statusText' | 'outcome' | 'message'>,
): string | undefined {
  const textOf = (part: Pv | undefined): string | undefined => part && String(part.reading.value);
  const status = STATUSES[pv.reading.status];
  if (pv === shown.outcome || status === 'WRITE') return textOf(shown.message);
  if (status === 'STATE' || status === 'DISABLE') return textOf(shown.statusText);
  if (status !== 'READ') return undefined;
  for (const [name, { tree, trouble }] of module.parameters) {
    if (trouble && tree.some(({ record }) => record === pv)) return `${name}: ${trouble}`;
  }
  return undefined;
}

function sameParts(a: ModulePv, b: ModulePv): boolean {
  return (Object.keys(a) as (keyof ModulePv)[]).every((key) => key === 'reasonFor' || a[key] === b[key]);
}
