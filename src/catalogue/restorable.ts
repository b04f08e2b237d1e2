// The PVs that are safe to save and restore: each setting once, and nothing that runs or moves unasked.
import type { Accessible, Module } from '../secop/description.js';
import { roleMayWrite } from '../secop/visibility.js';
import type { Catalogue, PvDefinition } from './definition.js';
import { type Effect, effectOf, overlap } from './rights/effects.js';
import { rolesOf } from './roles.js';

const LIMIT = /_(min|max|limits)$/;
// What a DBR_STRING holds, with its closing zero.
const SHORT_TEXT = 41;

/** In the order for a restore: limits first, then the other settings, then targets. */
export function restorablePvs(nodes: readonly Catalogue[], withTargets: boolean): PvDefinition[] {
  const limits: PvDefinition[] = [];
  const settings: PvDefinition[] = [];
  const targets: PvDefinition[] = [];
  const covered = new Map<Accessible, Effect[]>();
  const coupled = new Set(nodes.flatMap(coupledModules));
  for (const pv of nodes.flatMap(({ pvs }) => pvs)) {
    const { source, locked } = pv;
    const effect = effectOf(source, 'VAL');
    if (source.role !== 'parameter' || !effect || locked) continue;
    const { module, accessible } = source;
    const { target, value, status, controlActive, controlledBy } = rolesOf(module);
    const isState = [value, status, controlActive, controlledBy].includes(accessible);
    if (isState || !roleMayWrite('expert', module, accessible)) continue;
    // A whole comes before its members, and restores them in one write.
    const before = covered.get(accessible) ?? [];
    if (before.some((other) => overlap(other, effect))) continue;
    covered.set(accessible, [...before, effect]);
    if (accessible !== target) (LIMIT.test(accessible.name) ? limits : settings).push(pv);
    else if (!coupled.has(module)) targets.push(pv);
  }
  return [...limits, ...settings, ...(withTargets ? targets : [])];
}

/**
 * The modules that can pass control to each other. Writing the target of one takes control, even if
 * the target is unchanged, and a request file cannot know which had control when it was saved.
 */
export function coupledModules({ description }: Catalogue): Module[] {
  const modules = [...(description?.modules.values() ?? [])];
  const controllers = new Set(
    modules.flatMap((module) => {
      const type = rolesOf(module).controlledBy?.datatype;
      return type?.kind === 'enum' ? [...type.codes.keys()] : [];
    }),
  );
  return modules.filter((module) => {
    const { target, controlledBy, controlActive } = rolesOf(module);
    return target?.readonly === false && (controlledBy ?? controlActive ?? controllers.has(module.name));
  });
}

/** Long text is listed as `.VAL$`, or a restore would cut it to 39 bytes. */
export function requestLine({ name, shape }: PvDefinition): string {
  return shape.capacity === 1 && shape.longStringCapacity > SHORT_TEXT ? `${name}.VAL$` : name;
}
