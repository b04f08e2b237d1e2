// Run by broadcast.test.ts inside a network namespace of its own. Prints what each scene saw.
import { execFileSync } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import pino from 'pino';
import { startIoc } from '../../support/ioc.js';
import { Libca } from '../../support/libca.js';
import { search, unframe } from '../../support/raw-ca.js';
import { until } from '../../support/until.js';
import { SoftPv } from '../../unit/pv/soft-pv.js';
import { serve } from './serve.js';

const ip = (line: string) => execFileSync('ip', line.split(' '), { encoding: 'utf8' });
if (ip('-o link show up') !== '') throw new Error('This is not a fresh network namespace');

const OWN = '192.0.2.1';
const BROADCAST = '192.0.2.255';
const GROUP = '239.255.0.64';
const seen: Record<string, unknown> = {};
const logs: string[] = [];
const log = pino({}, { write: (line) => logs.push(JSON.parse(line).msg) });
const start = (name: string, env = {}) => serve([new SoftPv(name, 'DOUBLE', 1)], env, { log });

async function udp(address: string, port: number) {
  const socket = dgram.createSocket('udp4');
  const heard = [];
  socket.on('message', (bytes, { address: from }) => heard.push({ from, ...unframe(bytes)[0].at(-1) }));
  await once(socket.bind(port, address), 'listening');
  socket.setBroadcast(true);
  return { socket, heard };
}

async function whoAnswers(name: string, destination: string) {
  const { socket, heard } = await udp(destination === '127.0.0.1' ? destination : OWN, 0);
  socket.send(search(name, 1), 5064, destination);
  return (await until(`an answer from ${destination}`, () => heard[0])).from;
}

ip('link set lo up');
const alone = await start('alone', { EPICS_CAS_BEACON_ADDR_LIST: '198.51.100.1 127.0.0.1' });
const local = await udp('127.0.0.1', 5065);
await until('beacons', () => local.heard.length >= 4);
seen.withoutNetwork = { answer: await whoAnswers('alone', '127.0.0.1'), logs: logs.splice(0) };
await alone.close();
local.socket.close();

seen.strangeInterface = await start('none', { EPICS_CAS_INTF_ADDR_LIST: OWN }).catch(
  (error) => error.message,
);

ip('link add near type veth peer name far');
ip(`address add ${OWN}/24 broadcast ${BROADCAST} dev near`);
ip('address add 203.0.113.1/24 dev far');
ip('link set far up');
ip('link set near up');
ip('route add 224.0.0.0/4 dev near');
await until('the link', () => ip('-o link show near').includes('state UP'));

const repeater = await udp(BROADCAST, 5065);
const bound = await start('bound', { EPICS_CAS_INTF_ADDR_LIST: `${OWN} ${GROUP}` });
seen.bound = {
  broadcast: await whoAnswers('bound', BROADCAST),
  multicast: await whoAnswers('bound', GROUP),
  beacon: (await until('a beacon', () => repeater.heard[0])).from,
};
await bound.close();
repeater.socket.close();

const env = { EPICS_CA_AUTO_ADDR_LIST: 'NO', EPICS_CA_ADDR_LIST: BROADCAST, EPICS_CA_REPEATER_PORT: '5065' };
await start('before');
const ioc = await startIoc('record(ao, "ioc") { field(VAL, "1") }', {
  ...env,
  EPICS_CAS_INTF_ADDR_LIST: '0.0.0.0',
});
await start('after');
const ca = await Libca.start(env);
seen.besideIoc = await Promise.all(['before', 'ioc', 'after'].map((pv) => ca.value(pv)));
await Promise.all([ca.stop(), ioc.stop()]);

console.log(JSON.stringify(seen));
process.exit(0);
