// Records with equal properties share one object, which saves memory and keeps it in the processor's cache.
import type { Metadata } from '../../pv/pv.js';
import { sameMetadata } from './equal.js';

const KEPT = 32;

/** The kinds that were seen last. */
const recent: Metadata[] = [];
let next = 0;

export function sharedMetadata(metadata: Metadata): Metadata {
  for (const other of recent) if (sameMetadata(other, metadata)) return other;
  recent[next] = metadata;
  next = (next + 1) % KEPT;
  return metadata;
}
