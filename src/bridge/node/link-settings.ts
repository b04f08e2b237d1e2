import type { Mapping, NodeMapping } from '../../config/schema.js';
import type { LinkSettings } from '../../secop/connection.js';

export function linkSettings(node: NodeMapping, { limits }: Mapping): LinkSettings {
  const { address, replyTimeout, pingInterval, serialize } = node;
  const { lineBytes, jsonDepth, jsonValues, queuedWrites, queuedElements } = limits;
  const own = { lineBytes, jsonDepth, jsonValues, queuedWrites, queuedElements };
  return { address, replyTimeout, pingInterval, serialize, limits: own };
}
