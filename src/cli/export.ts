import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ConfigError } from '../config/text-file.js';
import type { Exporter, Protocol } from '../export/exporter.js';
import { fetchAll } from './check.js';
import { type SourceOptions, loadPlan } from './source.js';
import { printLines } from './terminal.js';

async function exportFiles(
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

export async function writeDevices(
  file: string | undefined,
  options: SourceOptions & { out: string; async?: boolean; protocol: Protocol },
): Promise<void> {
  if (options.protocol === 'pva' && !options.async)
    throw new ConfigError('--protocol pva needs --async, since ophyd speaks only Channel Access');
  const { exportOphyd, exportOphydAsync } = await import('../export/ophyd/devices.js');
  const exporter: Exporter = options.async
    ? (nodes) => exportOphydAsync(nodes, options.protocol)
    : exportOphyd;
  await exportFiles(exporter, file, options);
}

export async function writeDatabases(
  file: string | undefined,
  options: SourceOptions & { out: string },
): Promise<void> {
  const { exportDatabases } = await import('../export/db/databases.js');
  await exportFiles(exportDatabases, file, options);
}
