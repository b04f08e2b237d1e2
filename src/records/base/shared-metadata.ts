// Records with equal properties share one object, which saves memory and keeps it in the processor's cache.
import type { Metadata } from '../../pv/pv.js';
import { sameMetadata } from './equal.js';

const KEPT = 32;

/** The most recently used first. */
const recent: Metadata[] = [];

export function sharedMetadata(metadata: Metadata): Metadata {
  const at = recent.findIndex((other) => sameMetadata(other, metadata));
  const [shared = metadata] = at < 0 ? [] : recent.splice(at, 1);
  if (recent.unshift(shared) > KEPT) recent.pop();
  return shared;
}
