// The records of a module that the handshake with an IOC uses.
import { starterOf } from '../../catalogue/ioc-request-format.js';
import type { ServedModule } from '../module/module.js';
import type { HandshakeParts } from './handshake.js';

export function handshakeParts(module: ServedModule): HandshakeParts | undefined {
  const [request, answer] = [module.item('REQUEST'), module.item('ANSWER')];
  const starter = starterOf(module.roles);
  if (!request || !answer || !starter) return undefined;
  const { link } = module;
  if (starter.kind === 'command') {
    const go = module.commands.get(starter.name)?.parts.trigger;
    return go && { link, request, answer, move: (value, put) => go.put(value, put) };
  }
  const target = module.served(starter);
  // An enum is asked for by its code, which keeps its meaning when members are added.
  const record = target?.parts.tree.at(-1)?.record;
  if (!target || !record) return undefined;
  const native = (value: number): number =>
    record.type === 'ENUM' ? record.shape.codes.indexOf(value) : value;
  return { link, request, answer, move: (value, put) => target.write(record, native(value), put, true) };
}
