// Run by recsync.test.ts in a network namespace that has only loopback. Prints what it saw, as JSON.
import { execFileSync } from 'node:child_process';
import { BridgeProcess, runCommand } from '../../support/bridge.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { connectRaw } from '../../support/raw-ca.js';
import { RedisServer } from '../../support/redis.js';
import { DOUBLE, ScriptedNode, describe, drivable, setting } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { httpOf } from '../http/client.js';
import { frame, startRecceiver } from './recceiver.js';

execFileSync('ip', ['link', 'set', 'lo', 'up']);
const seen = {};
const modules = { T: drivable({ ramp: setting(DOUBLE, { description: 'Rampe für T' }) }) };
const [node, redis] = await Promise.all([
  ScriptedNode.start(describe(modules), { 'T:ramp': 1 }),
  RedisServer.start(),
]);
const VIEWS = { PerHour: { of: 'T:ramp', scale: 60, info: { archive: 'scan@10' } } };
const mappingWith = (nodeKeys = {}) => ({
  nodes: {
    n: { address: node.address, prefix: 'SE:', aliases: { Ramp: 'T:ramp' }, views: VIEWS, ...nodeKeys },
  },
  busyRecords: { Hold: {} },
  redis: { url: redis.url, lease: 4 },
  http: { port: 0 },
  recsync: true,
});
const start = async (mapping, more = {}) =>
  BridgeProcess.start(mapping, { env: { ...(await freshEpicsEnv()), IOCNAME: undefined, ...more } });
const uploadWith = (what, test) => until(what, () => recceiver.active().find(test));
const putWorks = async (bridge, value) => {
  const client = (await connectRaw(Number(bridge.env.EPICS_CAS_SERVER_PORT))).greet();
  await client.reply(client.putCallback(await client.open('Ramp'), value));
  client.socket.destroy();
  return node.values.get('T:ramp') === value;
};

const holder = await start(mappingWith(), { IOCNAME: 'first', ENGINEER: 'cryo group' });
await holder.untilLogged('Connected');
await holder.untilLogged('Serving');
seen.absent = { put: await putWorks(holder, 2), metric: (await httpOf(holder).metrics()).recsync_connected };

let recceiver = await startRecceiver(() => {});
await until('a client of the stuck server', () => recceiver.sessions.length > 0);
seen.stuck = { put: await putWorks(holder, 3), connections: recceiver.sessions.length };
recceiver.stop();

const causes = () => holder.logged('Records are not announced').map(({ cause }) => cause);
recceiver = await startRecceiver(({ socket }) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'));
await until('three tries', () => recceiver.sessions.length > 3);
seen.garbled = causes().filter((cause) => cause.includes('does not speak'));
recceiver.stop();

const pings = Buffer.concat(Array(5000).fill(frame(0x8002, Buffer.alloc(4))));
recceiver = await startRecceiver(function flood({ socket }) {
  socket.write(pings, (error) => error || setImmediate(flood, { socket }));
});
seen.flooded = await until('the end of the flood', () => causes().find((cause) => cause.includes('pings')));
recceiver.stop();

const standby = await start({ ...mappingWith(), instance: 'second' });
await standby.untilLogged(/^Standing by for/);
recceiver = await startRecceiver();
const first = await uploadWith('the first upload', ({ records }) => records.Hold && records['SE:T:ramp']);
first.socket.write(
  Buffer.concat([frame(0x8999, Buffer.alloc(3)), frame(0x8002, Buffer.from('01020304ff', 'hex'))]),
);
await until('a pong', () => first.pongs.length > 0);
seen.first = {
  ioc: first.ioc,
  records: first.records,
  pongs: first.pongs,
  port: holder.env.EPICS_CAS_SERVER_PORT,
  listed: JSON.parse((await runCommand(['list', holder.file, '--json'])).stdout).map(({ name }) => name),
  metric: (await httpOf(holder).metrics()).recsync_connected,
};

const sessionsBefore = recceiver.sessions.length;
await holder.reload();
const quietFrom = performance.now();
await until('longer than a change takes to be announced', () => performance.now() - quietFrom > 1500);
seen.idleReload = { newSessions: recceiver.sessions.length - sessionsBefore, closed: first.socket.closed };

await holder.reload(mappingWith({ overrides: { 'T:ramp': { info: { archive: 'monitor@1' } } } }));
const reloaded = await uploadWith('the new tag', ({ records }) => records['SE:T:ramp'].info.archive);
seen.reloaded = reloaded.records['SE:T:ramp'];

node.description = describe({ ...modules, mf: drivable() });
for (const [name, value] of Object.entries({ value: 0, target: 0, status: [100, ''] }))
  node.values.set(`mf:${name}`, value);
node.cut();
await uploadWith('the new module', ({ records }) => records['SE:mf:target']);
await until('one upload to be left', () => recceiver.active().length === 1);
seen.announcers = [...new Set(recceiver.sessions.map(({ ioc }) => ioc.IOCNAME))];

await holder.stop('SIGTERM');
const successor = await uploadWith(
  "the successor's upload",
  ({ ioc, records }) => ioc.IOCNAME === 'second' && records['SE:mf:target'] && records.Hold,
);
seen.takeover = recceiver.active().map(({ ioc }) => ioc.IOCNAME);

await standby.reload({ ...mappingWith(), instance: 'second', recsync: false });
seen.turnedOff = await until('the connection to end', () => successor.socket.closed);

recceiver.stop();
await Promise.all([standby.stop(), node.stop(), redis.stop()]);
console.log(JSON.stringify(seen));
