import { writeFile } from 'node:fs/promises';
import { ConfigError } from '../config/text-file.js';
import { starterMapping } from '../export/starter-mapping.js';
import { fetchAll } from './check.js';
import { type SourceOptions, loadPlan } from './source.js';

export async function init(
  file: string | undefined,
  options: SourceOptions & { out?: string },
): Promise<void> {
  const { mapping } = loadPlan(file, options);
  const { nodes } = await fetchAll(mapping);
  const text = starterMapping(
    nodes.map((catalogue) => ({ catalogue, address: mapping.nodes[catalogue.node]?.address.text ?? '' })),
  );
  if (options.out === undefined) return void process.stdout.write(text);
  await writeFile(options.out, text, { flag: 'wx' }).catch((error: unknown) => {
    const exists = (error as NodeJS.ErrnoException).code === 'EEXIST';
    throw exists ? new ConfigError(`${String(options.out)} exists already, and is left as it is`) : error;
  });
}
