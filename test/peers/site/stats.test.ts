import { readFileSync, readdirSync } from 'node:fs';
import { hostname } from 'node:os';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { BridgeProcess, runCommand, writeMapping } from '../../support/bridge.js';
import { Libca } from '../../support/libca.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { RedisServer } from '../../support/redis.js';
import { until } from '../../support/until.js';

/** From iocStats' ioc.template. */
const TYPES = {
  UPTIME: 'STRING',
  HEARTBEAT: 'DOUBLE',
  STARTTOD: 'STRING',
  TOD: 'STRING',
  HOSTNAME: 'STRING',
  CA_CLNT_CNT: 'DOUBLE',
  CA_CONN_CNT: 'DOUBLE',
  RECORD_CNT: 'DOUBLE',
  MEM_USED: 'DOUBLE',
  IOC_CPU_LOAD: 'DOUBLE',
  FD_CNT: 'DOUBLE',
};
const MAPPING = {
  busyRecords: { Hold: {} },
  aliases: { 'IOC:LOAD': 'IOC:IOC_CPU_LOAD' },
  stats: 'IOC:',
  pva: true,
};
let bridge, ca, startedAt;

beforeAll(async () => {
  const env = { ...(await freshEpicsEnv()), TZ: 'UTC' };
  startedAt = Date.now();
  [bridge, ca] = await Promise.all([BridgeProcess.start(MAPPING, { env }), Libca.start(env)]);
});
afterAll(() => Promise.all([bridge?.stop(), ca?.stop()]));

test("the PVs have iocStats' names and types, are valid, and cannot be written", async () => {
  for (const [name, type] of Object.entries(TYPES)) {
    expect(await ca.info(`IOC:${name}`), name).toMatchObject({ type, count: 1, write: false });
    await until(`${name} to be valid`, async () => (await ca.get(`IOC:${name}`)).severity === 0);
  }
  expect((await ca.get('IOC:LOAD', { form: 'ctrl' })).metadata).toMatchObject({ units: '%', precision: 1 });
  expect((await ca.get('IOC:MEM_USED', { form: 'ctrl' })).metadata.units).toBe('byte');
  expect((await ca.info('IOC:MEM_USED.HIHI')).write).toBe(false);
});

test('the values agree with the clock and the kernel', async () => {
  const heartbeat = await ca.monitor('IOC:HEARTBEAT');
  const [first] = heartbeat.values;
  await heartbeat.until(({ value }) => value >= first + 2);
  expect(heartbeat.values.slice(0, 3)).toEqual([first, first + 1, first + 2]);

  const read = (name) => ca.value(`IOC:${name}`);
  const [start, now, uptime] = await Promise.all(['STARTTOD', 'TOD', 'UPTIME'].map(read));
  for (const text of [start, now]) expect(text).toMatch(/^\d\d\/\d\d\/\d{4} \d\d:\d\d:\d\d$/);
  const [began, present] = [start, now].map((text) => Date.parse(`${text} UTC`));
  expect(began).toBeGreaterThan(startedAt - 1500);
  expect(present).toBeLessThanOrEqual(Date.now());
  const [hours, minutes, seconds] = uptime.split(':').map(Number);
  expect(Math.abs(hours * 3600 + minutes * 60 + seconds - (present - began) / 1000)).toBeLessThan(3);
  expect(await ca.text('IOC:HOSTNAME.VAL$')).toBe(hostname());
  expect({ clients: await read('CA_CLNT_CNT'), records: await read('RECORD_CNT') }).toEqual({
    clients: 1,
    records: 12,
  });
  // The eleven, the alias and two fields.
  await until('the count of channels', async () => (await read('CA_CONN_CNT')) === 14);

  const proc = `/proc/${bridge.child.process.pid}`;
  await until('the count of files', async () => (await read('FD_CNT')) === readdirSync(`${proc}/fd`).length);
  const resident = 1024 * Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`${proc}/status`, 'utf8'))[1]);
  expect((await read('MEM_USED')) / resident).toBeCloseTo(1, 0);
  await until('some load', async () => (await read('IOC_CPU_LOAD')) > 0);
  expect(await read('IOC_CPU_LOAD')).toBeLessThan(50);
});

test('they are served over PV Access too', async () => {
  const p4p = await P4p.start(bridge.env);
  onTestFinished(() => p4p.stop());
  expect(await p4p.value('IOC:RECORD_CNT')).toBe(12);
});

test('a reload keeps, renames or removes them', async () => {
  const more = { ...MAPPING, busyRecords: { Hold: {}, Other: {} } };
  expect((await bridge.reload(more)).msg).toBe('Reloaded');
  await until('the new record to count', async () => (await ca.value('IOC:RECORD_CNT')) === 13);
  expect(ca.journal.filter(({ kind, connected }) => kind === 'connection' && !connected)).toEqual([]);

  const clash = await bridge.reload({ ...MAPPING, busyRecords: { 'IOC:TOD': {} } });
  expect(clash.cause).toMatch(/stats: IOC:TOD would be both busy record IOC:TOD .*and the statistic TOD/);

  await bridge.reload({ busyRecords: { Hold: {} }, pva: true, stats: 'NEW' });
  expect(await ca.value('NEW:RECORD_CNT')).toBe(12);
  await until('the old name to go', () => !ca.connected('IOC:UPTIME'));
  await bridge.reload({ busyRecords: { Hold: {} }, pva: true });
  await until('the new name to go', () => !ca.connected('NEW:RECORD_CNT'));
  expect(bridge.logged(/only at the next start/)).toEqual([]);
});

test('list shows them, but not as restorable, and check finds a clash', async () => {
  const file = writeMapping(MAPPING);
  const clashing = writeMapping({ busyRecords: { 'IOC:UPTIME': {} }, stats: 'IOC' });
  const [listed, restorable, checked] = await Promise.all([
    runCommand(['list', file, '--json']),
    runCommand(['list', file, '--restorable']),
    runCommand(['check', clashing]),
  ]);
  const rows = JSON.parse(listed.stdout).filter(({ name }) => name.startsWith('IOC:'));
  expect(Object.fromEntries(rows.map(({ name, type }) => [name.slice(4), type]))).toEqual({
    ...TYPES,
    LOAD: 'DOUBLE',
  });
  expect(restorable).toMatchObject({ status: 0, stdout: expect.not.stringContaining('IOC:') });
  expect(checked).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/:\d+: stats: IOC:UPTIME would be/),
  });
});

test('a standby serves its own', async () => {
  const redis = await RedisServer.start();
  onTestFinished(() => redis.stop());
  const mapping = { busyRecords: { Hold: {} }, redis: { url: redis.url, lease: 2 }, stats: '${IOC}' };
  const start = async (IOC) => {
    const one = await BridgeProcess.start(mapping, { env: { ...(await freshEpicsEnv()), IOC } });
    onTestFinished(async () => void (await one.stop()));
    return one;
  };
  await (await start('A')).untilLogged(/^Acquired/);
  const standby = await start('B');
  await standby.untilLogged(/^Standing by for/);
  const client = await Libca.start(standby.env);
  onTestFinished(() => client.stop());
  expect(await client.value('B:RECORD_CNT')).toBe(11);
});
