import { open, realpath, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';

/** Whenever the process or the machine dies, the file holds either all of `text` or what it held before. */
export async function replaceFile(path: string, text: string): Promise<void> {
  // Renaming onto a symbolic link would replace the link.
  const target = await realpath(path).catch(() => path);
  // A fixed name, so that crashes leave one stray file at most.
  const temporary = `${target}.tmp`;
  const file = await open(temporary, 'w');
  try {
    try {
      await file.writeFile(text);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  // Not every platform can sync a directory, and the file is whole either way.
  await syncDirectory(dirname(target)).catch(() => undefined);
}

async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, 'r');
  await directory.sync().finally(() => directory.close());
}
