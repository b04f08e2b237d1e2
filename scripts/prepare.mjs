// npm's `prepare` step. `npm install --global .` and `npm link` only link to this folder, and install
// nothing in it, so a fresh clone has to fetch its own packages before it can be built.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

function npm(...args) {
  // The outer npm hands its settings down, and `global` and `prefix` would send the packages elsewhere.
  const here = ['--global=false', '--location=project', `--prefix=${process.cwd()}`];
  const { status } = spawnSync(process.execPath, [process.env.npm_execpath, ...args, ...here], {
    // To stderr, since `npm pack` prints the name of its file on stdout.
    stdio: ['ignore', 2, 2],
  });
  if (status !== 0) process.exit(status ?? 1);
}

// Without scripts, or this one would run again. serialport comes prebuilt.
if (!existsSync('node_modules')) npm('ci', '--include=dev', '--ignore-scripts');
if (!existsSync('node_modules/typescript')) {
  console.error('The build needs the development packages: run "npm ci --include=dev" here first.');
  process.exit(1);
}
npm('run', 'build');
