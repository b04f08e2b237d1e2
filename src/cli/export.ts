import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Exporter } from '../export/exporter.js';
import type { Protocol } from '../export/screens/channels.js';
import { fetchAll } from './check.js';
import { type SourceOptions, loadPlan } from './source.js';
import { printLines } from './terminal.js';

export async function exportFiles(
  exporter: Exporter,
  file: string | undefined,
  options: SourceOptions & { out: string },
): Promise<void> {
  const { nodes } = await fetchAll(loadPlan(file, options).mapping);
  for (const [name, text] of exporter(nodes)) {
    const path = join(options.out, name);
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text);
    printLines(process.stdout, [path]);
  }
}

export async function writeScreens(
  file: string | undefined,
  options: SourceOptions & { out: string; protocol: Protocol },
): Promise<void> {
  const { exportScreens } = await import('../export/screens/screens.js');
  await exportFiles((nodes) => exportScreens(nodes, options.protocol), file, options);
}
