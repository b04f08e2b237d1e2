// The release that later versions must keep working with, built from git history into .cache.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { promisify } from 'node:util';
import { BridgeProcess, scratchFolder } from './bridge.js';
import { ROOT } from './child.js';

export const RELEASE = 'dd2c890';

const FOLDER = `${ROOT}.cache/release-${RELEASE}`;
const run = promisify(execFile);
let built: Promise<void> | undefined;

/** What `node` needs to run the release's command. It uses the present node_modules. */
export async function releaseCommand() {
  if (!existsSync(FOLDER)) await (built ??= build());
  return [`${FOLDER}/dist/cli/main.js`];
}

export async function startRelease(...[mapping, options]: Parameters<typeof BridgeProcess.start>) {
  return BridgeProcess.start(mapping, { ...options, command: await releaseCommand() });
}

/** Runs one of the release's exporters, and gives the folder that it wrote to. */
export async function releaseExport(exporter: 'db' | 'ophyd' | 'screens', mappingFile: string) {
  const out = scratchFolder();
  await run(process.execPath, [...(await releaseCommand()), exporter, mappingFile, '--out', out]);
  return out;
}

/** Each worker builds aside, and the first to finish gives its folder the name. */
async function build() {
  mkdirSync(`${ROOT}.cache`, { recursive: true });
  const cwd = mkdtempSync(`${FOLDER}-`);
  try {
    const paths = ['src', 'db', 'package.json', 'tsconfig.json'];
    await run('git', ['archive', '-o', `${cwd}/source.tar`, RELEASE, ...paths], { cwd: ROOT }).catch(
      (cause) => {
        throw new Error(
          `This test needs commit ${RELEASE} from git history. Run it in a full clone, or after "git fetch --unshallow".`,
          { cause },
        );
      },
    );
    await run('tar', ['-xf', 'source.tar'], { cwd });
    await run(process.execPath, [`${ROOT}node_modules/typescript/bin/tsc`, '--noCheck'], { cwd });
    try {
      renameSync(cwd, FOLDER);
    } catch (error) {
      if (!existsSync(FOLDER)) throw error;
    }
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
