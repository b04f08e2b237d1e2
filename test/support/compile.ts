// Builds a C++ program against the EPICS libraries in .venv, unless it is newer than its source.
import { execFileSync } from 'node:child_process';
import { mkdirSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { PYTHON, ROOT } from './child.js';

/** The libraries may have been built for an older std::string. */
const ABI = `
from epicscorelibs.config import get_config_var
print(*(f"-D{name}={value or 1}" for name, value in get_config_var("CPPFLAGS")))
`;

/** `libraries` gives those to link, by the Python package that has them. */
export function compile(source: string, libraries: Record<string, string[]>, flags: string[] = []) {
  const program = `${ROOT}.cache/${basename(source, '.cpp')}`;
  if (statSync(program, { throwIfNoEntry: false })?.mtimeMs > statSync(source).mtimeMs) return program;
  const python = (script: string) =>
    execFileSync(PYTHON, ['-c', script], { encoding: 'utf8', stdio: 'pipe' }).trim();
  const abi = python(ABI).split(' ');
  const linked = Object.entries(libraries).flatMap(([name, files]) => {
    const base = python(`import ${name}; print(${name}.__path__[0])`);
    return [
      `-isystem${base}/include`,
      `-L${base}/lib`,
      `-Wl,-rpath,${base}/lib`,
      ...files.map((file) => `-l${file}`),
    ];
  });
  mkdirSync(`${ROOT}.cache`, { recursive: true });
  const options = [...abi, ...flags, '-pthread'];
  execFileSync(process.env.CXX ?? 'c++', [...options, '-o', program, source, ...linked]);
  return program;
}
