// The C IOC of epicscorelibs with QSRV 2, the PV Access server of pvxs.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './bridge.js';
import { Child, PYTHON } from './child.js';

const SCRIPT = `
import os, sys
import pvxslibs.path
from epicscorelibs import ioc
ioc.start_ioc(sys.argv[1], extra_dbd_load=[("pvxsIoc.dbd", pvxslibs.path.dbd_path)], extra_dso_load=["pvxslibs.lib.pvxsIoc"])
for line in sys.stdin:
    ioc.ioc(line.strip())
os._exit(0)
`;

/** `env` comes from loopback.ts. Lines written to the child's stdin go to the IOC shell. */
export async function startQsrv(database: string, env: Record<string, string>) {
  if (env.EPICS_PVA_AUTO_ADDR_LIST !== 'NO' || env.EPICS_CA_AUTO_ADDR_LIST !== 'NO')
    throw new Error('The IOC needs an environment from loopback.ts');
  const file = join(scratchFolder(), 'test.db');
  writeFileSync(file, database);
  const ioc = new Child(PYTHON, ['-c', SCRIPT, file], { env: { ...env, PVXS_QSRV_ENABLE: 'YES', PATH: '' } });
  await ioc.waitFor(/IOC Running/);
  return ioc;
}

/** For a client that asks just the server on this port, over TCP, so that no search is passed on by multicast. */
export function byNameServer(env: Record<string, string>) {
  return {
    ...env,
    EPICS_PVA_ADDR_LIST: '',
    EPICS_PVA_NAME_SERVERS: `127.0.0.1:${env.EPICS_PVAS_SERVER_PORT}`,
  };
}
