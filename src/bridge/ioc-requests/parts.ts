// What the handshake with an IOC uses of a module.
import { starterOf } from '../../catalogue/ioc-request-format.js';
import type { PendingPut } from '../../pv/pv.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { Json } from '../../secop/json.js';
import type { ServedModule } from '../module/module.js';
import { changeBy } from '../module/value-tree.js';
import type { Orders } from '../moves/orders.js';
import type { NodeLink } from '../node/node-link.js';

export interface HandshakeParts {
  readonly link: NodeLink;
  readonly request: ValueRecord;
  readonly answer: ValueRecord;
  /** The target's record and its value, in transport form. Absent for a module that `go` moves. */
  readonly target?: { readonly record: ValueRecord; current(): Json | undefined };
  readonly orders: Orders;
  /** Writes the target or `go`, as a client would. */
  move(value: number, put: PendingPut): void;
  /** The node's target, if it shows that a request for `value` has been carried out. Nothing shows a `go`. */
  standingTarget(value: number): Json | undefined;
  /** Waits for arrival there, and sends nothing. */
  join(target: Json, put: PendingPut): void;
}

export function handshakeParts(module: ServedModule): HandshakeParts | undefined {
  const { link, driver, roles } = module;
  const [request, answer] = [module.item('REQUEST'), module.item('ANSWER')];
  const starter = starterOf(roles);
  if (!request || !answer || !starter) return undefined;
  const common = { link, request, answer, orders: driver.orders, join: driver.join.bind(driver) };
  if (starter.kind === 'command') {
    const go = module.commands.get(starter.name)?.parts.trigger;
    return go && { ...common, move: (value, put) => go.put(value, put), standingTarget: () => undefined };
  }
  const target = module.served(starter);
  // An enum is asked for by its code, which keeps its meaning when members are added.
  const branch = target?.parts.tree.at(-1);
  if (!target || !branch) return undefined;
  const { record } = branch;
  const native = (value: number): number =>
    record.type === 'ENUM' ? record.shape.codes.indexOf(value) : value;
  return {
    ...common,
    target: { record, current: () => target.current },
    move: (value, put) => target.write(record, native(value), put, true),
    standingTarget: (value) => {
      const { current } = target;
      try {
        const asked = changeBy(branch, native(value))(current);
        return !roles.go && driver.facts.near(asked, current) ? current : undefined;
      } catch {
        // No bridge has sent a value that the type refuses.
        return undefined;
      }
    },
  };
}
