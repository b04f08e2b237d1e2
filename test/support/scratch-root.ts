// Vitest kills its workers, so they cannot remove their own scratch folders. It removes this one for them.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setup() {
  const root = (process.env.BRIDGE_SCRATCH = mkdtempSync(join(tmpdir(), 'secop-')));
  return () => rmSync(root, { recursive: true, force: true });
}
