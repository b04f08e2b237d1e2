import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parseAccessFile } from '../../../src/pv/access/file.js';
import { ROOT } from '../../support/child.js';
import { startIoc } from '../../support/ioc.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { CMD, connectRaw } from '../../support/raw-ca.js';
import { SoftPv } from '../../unit/pv/soft-pv.js';
import { serve } from '../ca/serve.js';

const GROUPS = ['DEFAULT', 'magnet', 'locked', 'empty', 'undefined'];
const USERS = ['alice', 'Alice', 'Bob', 'bob', 'carol', 'dave.o-neil', 'eve', ''];
const HOSTS = ['console1', 'CONSOLE2.example.org', 'console2', 'desk', ''];

const MACROS = { STAFF: 'carol,$(GUEST)', GUEST: 'Bob', N: '2', HOST2: 'desk', OFF: '#', EMPTY: '' };

test.each(['sample.acf', 'macros.acf'])(
  '%s gives each client the rights that the C IOC gives',
  async (name) => {
    const accessFile = readFileSync(`${ROOT}test/unit/pv/${name}`, 'utf8');
    const iocEnv = await freshEpicsEnv();
    const database = GROUPS.map((group) => `record(ao, "${group}") { field(ASG, "${group}") }`).join('\n');
    const macros = Object.entries(MACROS).map(([macro, value]) => `${macro}="${value}"`);
    const ioc = await startIoc(database, iocEnv, { accessFile, macros: macros.join(',') });
    const pvs = GROUPS.flatMap((accessGroup) => [
      new SoftPv(accessGroup, 'DOUBLE', 0, { accessGroup }),
      new SoftPv(`${accessGroup}.HOPR`, 'DOUBLE', 0, { accessGroup, accessLevel: 1 }),
    ]);
    const server = await serve(pvs, await freshEpicsEnv(), {
      access: parseAccessFile(accessFile, name, MACROS),
    });
    onTestFinished(async () => void (await Promise.all([ioc.stop(), server.close()])));

    async function verdicts(port: number) {
      const all: Record<string, number> = {};
      for (const [user, host] of USERS.flatMap((user) => HOSTS.map((host) => [user, host]))) {
        const client = (await connectRaw(port)).greet(user, host);
        const channels = await Promise.all(pvs.map((pv) => client.open(pv.name)));
        channels.forEach(({ cid }, index) => {
          all[`${user}@${host} ${pvs[index].name}`] = client
            .all(CMD.ACCESS_RIGHTS)
            .findLast(({ p1 }) => p1 === cid).p2;
        });
        client.socket.destroy();
      }
      return all;
    }

    const theirs = await verdicts(Number(iocEnv.EPICS_CAS_SERVER_PORT));
    expect(new Set(Object.values(theirs))).toEqual(new Set([0, 1, 3]));
    expect(await verdicts(server.tcpPort)).toEqual(theirs);
  },
);
