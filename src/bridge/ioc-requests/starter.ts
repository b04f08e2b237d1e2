// What an IOC's request does to a module: it writes the target, or else `go`.
import { starterOf } from '../../catalogue/ioc-request-format.js';
import type { PendingPut } from '../../pv/pv.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { Json } from '../../secop/json.js';
import type { ServedCommand } from '../module/command.js';
import type { ServedParameter } from '../module/parameter.js';
import { changeBy } from '../module/value-tree.js';
import type { MoveDriver } from '../moves/driver.js';
import type { Driven } from '../moves/reports.js';

/** What the handshake needs of the module that owns it. */
export interface HandshakeOwner extends Driven {
  readonly commands: ReadonlyMap<string, ServedCommand>;
  readonly driver: Pick<MoveDriver, 'facts' | 'orders' | 'join'>;
}

/** Undefined for a module that `go` moves. */
export function targetOf(module: HandshakeOwner): ServedParameter | undefined {
  const starter = starterOf(module.roles);
  return starter?.kind === 'parameter' ? module.served(starter) : undefined;
}

/** Writes the target or `go`, as a client would. */
export function startMove(module: HandshakeOwner, value: number, put: PendingPut): void {
  const target = targetOf(module);
  const record = target?.tree.at(-1)?.record;
  if (target && record) return target.write(record, nativeValue(record, value), put, true);
  const go = module.commands.get(starterOf(module.roles)?.name ?? '')?.trigger;
  if (go) go.put(value, put);
  else put.fail('the module can no longer be moved');
}

/** The node's target, if it shows that a request for `value` has been carried out. Nothing shows a `go`. */
export function standingTarget(module: HandshakeOwner, value: number): Json | undefined {
  const target = targetOf(module);
  const branch = target?.tree.at(-1);
  if (!target || !branch || module.roles.go) return undefined;
  try {
    const asked = changeBy(branch, nativeValue(branch.record, value))(target.current);
    return module.driver.facts.near(asked, target.current) ? target.current : undefined;
  } catch {
    // No bridge has sent a value that the type refuses.
    return undefined;
  }
}

/** An enum is asked for by its code, which keeps its meaning when members are added. */
function nativeValue({ type, shape }: ValueRecord, value: number): number {
  return type === 'ENUM' ? shape.codes.indexOf(value) : value;
}
