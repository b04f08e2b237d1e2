// What a write can change at the node. Groups, `exclude`, `readOnly` and DISP all follow from this.
import { MOTOR_EFFECTS } from '../../records/motor/fields.js';
import { isNumeric } from '../../secop/datainfo.js';
import type { Accessible, Module } from '../../secop/description.js';
import type { Source } from '../definition.js';
import { starterOf } from '../ioc-request-format.js';
import { MODULE_ITEMS, isModuleItem } from '../module-items.js';
import { rolesOf } from '../roles.js';

/** A parameter or command, or one member of its data with all that lies under it. */
export interface Effect {
  readonly accessible: Accessible;
  readonly member: readonly string[];
}

/** Undefined for a write that stays in the bridge. The `go` after a target counts as that target. */
export function effectOf(source: Source, field: string): Effect | undefined {
  switch (source.role) {
    case 'parameter': {
      const { accessible, leaf } = source;
      const writes = field === 'VAL' && !accessible.readonly && leaf.write;
      return writes ? { accessible, member: leaf.member } : undefined;
    }
    case 'trigger':
      return field === 'VAL' || field === 'PROC' ? whole(source.accessible) : undefined;
    case 'argument': {
      const { accessible, leaf } = source;
      const writes = field === 'VAL' ? leaf.write : field === 'PROC' && leaf.path.length === 0;
      return writes ? { accessible, member: leaf.member } : undefined;
    }
    case 'MOTOR':
      return whole(behindMotor(source.module, field));
    case 'view':
      return source.writable && (field === 'VAL' || field === 'PROC')
        ? effectOf(source.behind.source, field)
        : undefined;
    default: {
      const writes = isModuleItem(source.role) && MODULE_ITEMS[source.role].writes;
      const reachesNode = field === 'VAL' && typeof writes === 'function' && 'module' in source;
      return reachesNode ? whole(writes(rolesOf(source.module))) : undefined;
    }
  }
}

/** The fields for which `effectOf` may give something. */
export function fieldsWithEffects({ role }: Source): Iterable<string> {
  if (role === 'MOTOR') return MOTOR_EFFECTS.keys();
  return role === 'trigger' || role === 'argument' || role === 'view' ? ['VAL', 'PROC'] : ['VAL'];
}

/** SPMG sends `stop`, and also bars the motor's moves, so it needs the record's own rights too. */
export function alsoActsInBridge({ role }: Source, field: string): boolean {
  return role === 'MOTOR' && field === 'SPMG';
}

export function overlap(a: Effect | undefined, b: Effect | undefined): boolean {
  if (!a || a.accessible !== b?.accessible) return false;
  return a.member.every((name, index) => name === (b.member[index] ?? name));
}

/** The accessible without which one of the bridge's PVs is not served. */
export function basisOf(source: Source): Accessible | undefined {
  if (source.role === 'ANSWER') return starterOf(rolesOf(source.module));
  return isModuleItem(source.role) ? effectOf(source, 'VAL')?.accessible : undefined;
}

function whole(accessible: Accessible | undefined): Effect | undefined {
  return accessible && { accessible, member: [] };
}

function behindMotor(module: Module, field: string): Accessible | undefined {
  const role = MOTOR_EFFECTS.get(field);
  const accessible = role && rolesOf(module)[role];
  if (accessible?.kind !== 'parameter') return accessible;
  return !accessible.readonly && isNumeric(accessible.datatype) ? accessible : undefined;
}
