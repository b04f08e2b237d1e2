// The releases that later versions must keep working with, built from git history into .cache.
// `npm test` must pass without that history, so only the other suites may use this file.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { promisify } from 'node:util';
import { BridgeProcess, scratchFolder } from './bridge.js';
import { ROOT } from './child.js';

const COMMITS = { '0.1.0': 'dd2c890', '0.2.0': '88a915b' };
export type Release = keyof typeof COMMITS;
export const RELEASES = Object.keys(COMMITS) as Release[];

const run = promisify(execFile);
const builds: Partial<Record<Release, Promise<void>>> = {};

/** What `node` needs to run a release's command. It uses the present node_modules. */
export async function releaseCommand(release: Release = '0.1.0') {
  const folder = `${ROOT}.cache/release-${COMMITS[release]}`;
  if (!existsSync(folder)) await (builds[release] ??= build(COMMITS[release], folder));
  return [`${folder}/dist/cli/main.js`];
}

export async function startRelease(
  release: Release,
  ...[mapping, options]: Parameters<typeof BridgeProcess.start>
) {
  return BridgeProcess.start(mapping, { ...options, command: await releaseCommand(release) });
}

/** Runs one of a release's exporters, and gives the folder that it wrote to. */
export async function releaseExport(
  release: Release,
  exporter: 'db' | 'ophyd' | 'screens',
  mappingFile: string,
) {
  const out = scratchFolder();
  await run(process.execPath, [...(await releaseCommand(release)), exporter, mappingFile, '--out', out]);
  return out;
}

/** Each worker builds aside, and the first to finish gives its folder the name. */
async function build(commit: string, folder: string) {
  mkdirSync(`${ROOT}.cache`, { recursive: true });
  const cwd = mkdtempSync(`${folder}-`);
  try {
    const paths = ['src', 'db', 'package.json', 'tsconfig.json'];
    await run('git', ['archive', '-o', `${cwd}/source.tar`, commit, ...paths], { cwd: ROOT }).catch(
      (cause) => {
        throw new Error(
          `This test needs commit ${commit} from git history. Run it in a full clone, or after "git fetch --unshallow".`,
          { cause },
        );
      },
    );
    await run('tar', ['-xf', 'source.tar'], { cwd });
    await run(process.execPath, [`${ROOT}node_modules/typescript/bin/tsc`, '--noCheck'], { cwd });
    try {
      renameSync(cwd, folder);
    } catch (error) {
      if (!existsSync(folder)) throw error;
    }
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
