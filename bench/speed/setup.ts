// Builds and installs what the benchmark needs, under .cache/.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { PYTHON, ROOT } from '../../test/support/child.js';

export const CLIENT = `${ROOT}.cache/bench-client`;
const FASTCS = `${ROOT}.cache/fastcs`;
export const FASTCS_PYTHON = `${FASTCS}/bin/python`;
const STAMP = `${FASTCS}/installed.txt`;
const REQUIREMENTS = `${ROOT}bench/speed/fastcs-requirements.txt`;

export function compileClient() {
  const script = 'import epicscorelibs; print(epicscorelibs.__path__[0])';
  const base = execFileSync(PYTHON, ['-c', script], { encoding: 'utf8' }).trim();
  const libca = [`-isystem${base}/include`, `-L${base}/lib`, `-Wl,-rpath,${base}/lib`, '-lca', '-lCom'];
  mkdirSync(`${ROOT}.cache`, { recursive: true });
  const source = `${ROOT}bench/speed/client.c`;
  execFileSync(process.env.CC ?? 'cc', ['-O2', '-Wall', '-pthread', '-o', CLIENT, source, ...libca], {
    stdio: 'inherit',
  });
}

export function hasFastcs() {
  return existsSync(STAMP) && readFileSync(STAMP, 'utf8') === readFileSync(REQUIREMENTS, 'utf8');
}

/** A failure costs only the figures of fastcs-secop. */
export function installFastcs() {
  if (hasFastcs()) return;
  const python = newerPython();
  if (!python) return console.error('fastcs-secop needs Python 3.12 or later: name one in FASTCS_PYTHON');
  console.error('Installing fastcs-secop into .cache/fastcs');
  rmSync(FASTCS, { recursive: true, force: true });
  const succeeds = (command, ...args) => spawnSync(command, args, { stdio: 'inherit' }).status === 0;
  const install = ['-m', 'pip', 'install', '--quiet', '-r', REQUIREMENTS];
  if (succeeds(python, '-m', 'venv', FASTCS) && succeeds(FASTCS_PYTHON, ...install))
    writeFileSync(STAMP, readFileSync(REQUIREMENTS));
}

function newerPython() {
  const pyenv = `${process.env.PYENV_ROOT ?? `${homedir()}/.pyenv`}/versions`;
  const candidates = [
    process.env.FASTCS_PYTHON ?? 'python3',
    'python3.12',
    'python3.13',
    ...(existsSync(pyenv) ? readdirSync(pyenv) : []).map((version) => `${pyenv}/${version}/bin/python`),
  ];
  const test = 'import sys; sys.exit(sys.version_info < (3, 12))';
  return candidates.find((python) => spawnSync(python, ['-c', test]).status === 0);
}
