// The C IOC of epicscorelibs, with Channel Access only.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child, PYTHON } from './child.js';

// Not `python -m epicscorelibs.ioc`, which also starts a PV Access server on every interface.
const SCRIPT = `
import ctypes, os, sys
from epicscorelibs import ioc
database, macros, access_file = sys.argv[1:]
if access_file:
    ioc.dbCore.asSetFilename(access_file.encode())
    if macros:
        ioc.dbCore.asSetSubstitutions(macros.encode())
extra = []
if busy := os.environ.get("BUSY_MODULE"):
    ctypes.CDLL(f"{busy}/libbusy.so", ctypes.RTLD_GLOBAL)
    extra = [("busy.dbd", f"{busy}:{ioc.DEFAULT_DBD_PATH}")]
ioc.start_ioc(database, macros, extra_dbd_load=extra)
for line in sys.stdin:
    ioc.ioc(line.strip())
os._exit(0)
`;

/**
 * This IOC has no busy record. In its place goes a `bo`, whose put callback two delayed records pass
 * back and forth for as long as it is 1. BUSY_MODULE names a folder with the real module's
 * libbusy.so and busy.dbd, to be used instead.
 */
export function withBusyRecords(database: string) {
  if (process.env.BUSY_MODULE) return database;
  return database.replace(/^record\(busy, "(.*)"\) \{$/gm, (_, name) => {
    const relay = (own: number, other: number) => `record(calcout, "${name}${own}") {
    field(INPA, "${name}")
    field(CALC, "A")
    field(OOPT, "When Non-zero")
    field(ODLY, "0.01")
    field(OUT, "${name}${other}.PROC")
}`;
    return `${relay(1, 2)}\n${relay(2, 1)}\nrecord(bo, "${name}") {\n    field(FLNK, "${name}1")`;
  });
}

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
