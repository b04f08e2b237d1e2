import type { Mapping, NodeMapping } from '../config/schema.js';
import type { LinkSettings } from '../secop/connection.js';

export function linkSettings(node: NodeMapping, { limits }: Mapping): LinkSettings {
  const { address, replyTimeout, pingInterval, serialize } = node;
  const { lineBytes, jsonDepth, queuedWrites } = limits;
  return { address, replyTimeout, pingInterval, serialize, limits: { lineBytes, jsonDepth, queuedWrites } };
}
