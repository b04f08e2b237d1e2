// Run by namespace.ts inside a network namespace. A scene throws if it does not go as it should.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import pino from 'pino';
import { FloatingAddress } from '../../../src/pv/network/floating-address.js';
import { PvaServer } from '../../../src/pva/server.js';
import { settingsFromEnv } from '../../../src/pva/settings.js';
import { Child } from '../../support/child.js';
import { freePort, freshEpicsEnv, pvaEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { startPvagw } from '../../support/pvagw.js';
import { startQsrv } from '../../support/qsrv.js';
import { CMD, frame, search, unframe } from '../../support/raw-pva.js';
import { until } from '../../support/until.js';
import { directoryOf, SoftPv } from '../../unit/pv/soft-pv.js';
import { takeover } from './takeover.js';
import { walk } from './walk.js';

const ip = (line: string) => execFileSync('ip', line.split(' '), { encoding: 'utf8' });
if (ip('-o link show up') !== '') throw new Error('This is not a fresh network namespace');

const OWN = '192.0.2.1';
const BROADCAST = '192.0.2.255';

async function serve(name: string, env = {}, more = {}) {
  const directory = directoryOf([new SoftPv(name, 'DOUBLE', 1)]);
  const options = { directory, settings: settingsFromEnv(env), log: pino({ level: 'silent' }), ...more };
  const server = new PvaServer({ ...options, names: () => [name] });
  await server.listen();
  return server;
}

async function udp(address: string, port: number) {
  const socket = dgram.createSocket({ type: 'udp4', reuseAddr: true });
  const heard = [];
  socket.on('message', (bytes, { address: from }) => heard.push({ from, ...unframe(bytes)[0][0] }));
  await once(socket.bind(port, address), 'listening');
  socket.setBroadcast(true);
  return { socket, heard };
}

/** Sends one search, and gives where the answer came from and the address that it names. */
async function find(name: string, destination: string) {
  const { socket, heard } = await udp(OWN, 0);
  const options = { flags: destination === BROADCAST ? 0 : 0x80, port: socket.address().port };
  socket.send(frame(CMD.SEARCH, search([name], options), { big: true }), 5076, destination);
  const { from, body } = await until(`an answer for ${name} from ${destination}`, () => heard[0]);
  socket.close();
  return { from, named: body.subarray(28, 32).join('.') };
}

const SCENES = {
  takeover,

  client: (program: string, ...args: string[]) =>
    walk(({ env }) => new Child(program, args, { env: pvaEnv(Number(env.EPICS_PVAS_SERVER_PORT)) })),

  gateway: (program: string) =>
    walk(async ({ env }) => {
      const [upstream, port] = [Number(env.EPICS_PVAS_SERVER_PORT), await freePort()];
      startPvagw(port, { port: upstream });
      return new Child(program, [], { env: pvaEnv(port) });
    }),

  /** The socket that was bound last, or to just that address, is the one that gets a unicast search. */
  async 'beside an IOC'() {
    const own = { EPICS_PVAS_INTF_ADDR_LIST: OWN };
    for (const iocInterface of ['', OWN]) {
      const early = await serve('early');
      const env = { ...(await freshEpicsEnv()), ...pvaEnv(5076), EPICS_PVAS_SERVER_PORT: '5075' };
      const ioc = await startQsrv('record(ai, "ioc") {}', {
        ...env,
        EPICS_PVAS_INTF_ADDR_LIST: iocInterface,
      });
      const servers = [early];
      const names = ['early', 'ioc'];
      const findAll = async () => {
        for (const name of names)
          for (const destination of [OWN, BROADCAST]) assert.equal((await find(name, destination)).from, OWN);
      };
      await findAll();
      for (const [name, settings] of Object.entries({ late: {}, bound: own })) {
        servers.push(await serve(name, settings));
        names.push(name);
        await findAll();
      }
      const pva = await P4p.start({ ...env, EPICS_PVA_ADDR_LIST: `${OWN}:5076` });
      assert.deepEqual(await Promise.all(names.map((name) => pva.value(name))), [1, 0, 1, 1]);
      await Promise.all([pva.stop(), ioc.stop(), ...servers.map((server) => server.close())]);
    }
  },

  async beacons() {
    const { heard } = await udp(BROADCAST, 5076);
    const server = await serve('x');
    const changeCount = () => heard.findLast(({ command }) => command === CMD.BEACON)?.body.readUInt16LE(14);
    const first = await until('a beacon', changeCount);
    assert.deepEqual([heard[0].from, heard[0].body.readUInt16LE(32)], [OWN, 5075]);
    server.announce();
    await until('a beacon that tells of new names', () => changeCount() > first);
  },

  async 'floating address'() {
    const floating = new FloatingAddress('192.0.2.9', pino({ level: 'silent' }));
    await serve('x', { EPICS_PVAS_INTF_ADDR_LIST: OWN }, { floating });
    assert.equal((await find('x', BROADCAST)).named, '0.0.0.0');
    ip('address add 192.0.2.9/24 dev near');
    await until('the address', () => floating.present);
    assert.equal((await find('x', BROADCAST)).named, floating.address);
    const pva = await P4p.start({ ...pvaEnv(5076), EPICS_PVA_ADDR_LIST: `${BROADCAST}:5076` });
    assert.deepEqual(
      [await pva.value('x'), floating.clients().map(({ serverPort }) => serverPort)],
      [1, [5075]],
    );
  },

  /** As pvlist does: a search for nothing, and then a call. */
  async list(program: string) {
    await serve('x');
    const { socket, heard } = await udp(OWN, 0);
    socket.send(frame(CMD.SEARCH, search([], { flags: 1, port: socket.address().port })), 5076, BROADCAST);
    const { body } = await until('an answer', () => heard[0]);
    const client = new Child(program, [], { env: pvaEnv(5076) });
    client.process.stdin.write(`list server ${OWN}:${body.readUInt16LE(32)}\n`);
    assert.match((await client.waitFor(/^answer .*\n/m))[0], /value \["?x"?\]/);
  },
};

ip('link set lo up');
ip('link add near type veth peer name far');
ip(`address add ${OWN}/24 broadcast ${BROADCAST} dev near`);
ip('link set far up');
ip('link set near up');
await until('the link', () => ip('-o link show near').includes('state UP'));
const [name, ...args] = process.argv.slice(2);
await SCENES[name](...args);
process.stdout.write('played\n', () => process.exit(0));
