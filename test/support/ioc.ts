// The C IOC of epicscorelibs, with Channel Access only.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child, PYTHON } from './child.js';

// Not `python -m epicscorelibs.ioc`, which also starts a PV Access server on every interface.
const SCRIPT = `
import os, sys
from epicscorelibs import ioc
database, macros, access_file = sys.argv[1:]
if access_file:
    ioc.dbCore.asSetFilename(access_file.encode())
ioc.start_ioc(database, macros)
for line in sys.stdin:
    ioc.ioc(line.strip())
os._exit(0)
`;

/** `env` comes from loopback.ts. Lines written to the child's stdin go to the IOC shell. */
export async function startIoc(
  database: string,
  env: Record<string, string>,
  { macros = '', accessFile = '' } = {},
) {
  if (!env.EPICS_CAS_INTF_ADDR_LIST || env.EPICS_CA_AUTO_ADDR_LIST !== 'NO') {
    throw new Error('The IOC needs an environment from loopback.ts');
  }
  const folder = mkdtempSync(join(tmpdir(), 'ioc-'));
  const save = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const args = ['-c', SCRIPT, save('test.db', database), macros, accessFile && save('test.acf', accessFile)];
  // Without a PATH, a CA link cannot start a caRepeater that would outlive the test.
  const ioc = new Child(PYTHON, args, { env: { ...env, PATH: '' } });
  try {
    await ioc.waitFor(/IOC Running/);
    return ioc;
  } catch (error) {
    await ioc.stop();
    throw error;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
