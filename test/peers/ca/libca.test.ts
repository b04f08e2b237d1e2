import { describe, expect, onTestFinished, test } from 'vitest';
import { OPEN_ACCESS } from '../../../src/pv/access/policy.js';
import { READ_ONLY } from '../../support/read-only.js';
import { DBE } from '../../../src/pv/pv.js';
import { startIoc } from '../../support/ioc.js';
import { Libca, MASK } from '../../support/libca.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';
import { until } from '../../support/until.js';
import { SoftPv, STAMP } from '../../unit/pv/soft-pv.js';
import { serve } from './serve.js';

async function start(pvs, options = {}) {
  const env = await freshEpicsEnv();
  const server = await serve(pvs, env, options);
  const ca = await Libca.start(env);
  onTestFinished(async () => void (await Promise.all([ca.stop(), server.close()])));
  return { server, ca, env };
}

describe('libca', () => {
  test('reads a value with its alarm, time and metadata', async () => {
    const pv = new SoftPv('T', 'DOUBLE', 4.2, { metadata: { units: 'K', precision: 2, controlHigh: 300 } });
    pv.reading = { ...pv.reading, status: 4, severity: 1 };
    const { ca } = await start([pv]);
    expect(await ca.info('T')).toEqual({
      connected: true,
      type: 'DOUBLE',
      count: 1,
      read: true,
      write: true,
    });
    expect(await ca.get('T')).toMatchObject({ value: 4.2, status: 4, severity: 1, stamp: STAMP });
    const { metadata } = await ca.get('T', { form: 'ctrl' });
    expect(metadata).toMatchObject({ units: 'K', precision: 2, controlHigh: 300, hihi: NaN });
  });

  test('is served while its callbacks are held, and sees the final value before them', async () => {
    const target = new SoftPv('target', 'DOUBLE', 0, { holds: true });
    const value = new SoftPv('value', 'DOUBLE', 0);
    const { ca } = await start([target, value]);
    const monitor = await ca.monitor('value');
    const callbacks = [1, 2, 3].map((n) => ca.putCallback('target', n));
    await until('three puts', () => target.held.length === 3);
    expect(await ca.putCallback('value', 5)).toBe('ECA_NORMAL');
    expect(await ca.value('value')).toBe(5);

    ca.journal.length = 0;
    value.set(3);
    target.held[2].reply();
    target.held[0].fail('superseded');
    target.held[1].reply();
    expect(await Promise.all(callbacks)).toEqual(['ECA_PUTFAIL', 'ECA_NORMAL', 'ECA_NORMAL']);
    const order = ca.journal.map((entry) => `${entry.kind} ${entry.value}`);
    expect(order).toEqual(['event 3', 'callback 3', 'callback 1', 'callback 2']);
    expect(monitor.values).toEqual([0, 5, 3]);
  });

  test('is told why a plain put was refused', async () => {
    const { ca } = await start([new SoftPv('N', 'LONG', 1)]);
    await ca.put('N', '12 K');
    expect(await ca.value('N')).toBe(1);
    expect(ca.exceptions).toMatchObject([
      { pv: 'N', eca: 'ECA_PUTFAIL', message: 'N: "12 K" is not a number' },
    ]);
  });

  test('gets the events that its mask asks for', async () => {
    const pv = new SoftPv('T', 'DOUBLE', 0);
    const { ca } = await start([pv]);
    const monitors = await Promise.all(Object.values(MASK).map((mask) => ca.monitor('T', { mask })));
    for (const mask of Object.values(DBE)) pv.set(mask, mask);
    await ca.get('T');
    expect(monitors.map((monitor) => monitor.values[1])).toEqual([1, 2, 4, 8]);
    expect(monitors.map((monitor) => monitor.values.length)).toEqual([2, 2, 2, 2]);
  });

  test('moves empty, short and large arrays', async () => {
    const { ca } = await start([new SoftPv('W', 'DOUBLE', [], { capacity: 1_000_000 })]);
    const monitor = await ca.monitor('W', { form: 'plain' });
    const large = Array.from({ length: 100_000 }, (_, index) => index / 2);
    expect((await ca.info('W')).count).toBe(1_000_000);
    await ca.putCallback('W', [1, 2]);
    expect(await ca.value('W', { count: 4 })).toEqual([1, 2, 0, 0]);
    await ca.putCallback('W', large);
    await ca.putCallback('W', []);
    expect(monitor.values).toEqual([[], [1, 2], large, []]);
  });

  test('reads, writes and monitors a long string', async () => {
    const pv = new SoftPv('S', 'STRING', '', { longStringCapacity: 200 });
    const { ca } = await start([pv]);
    const monitor = await ca.monitor('S.$');
    const long = 'Ω'.repeat(60);
    expect(await ca.putCallback('S.VAL$', long)).toBe('ECA_NORMAL');
    expect(pv.reading.value).toBe(long);
    expect(await ca.text('S.VAL$')).toBe(long);
    expect(await ca.value('S')).toBe('Ω'.repeat(19));
    expect(monitor.values).toEqual([[0], [...Buffer.from(long), 0]]);
  });

  test('loses only a changed channel, and finds it again with its new type', async () => {
    const changed = new SoftPv('A', 'DOUBLE', 1, { holds: true });
    const pvs = [changed, new SoftPv('B', 'DOUBLE', 2)];
    const { ca, server } = await start(pvs);
    const [monitor] = await Promise.all([ca.monitor('A'), ca.monitor('B')]);
    const callback = ca.putCallback('A', 5);
    await until('the put', () => changed.held.length);
    pvs[0] = new SoftPv('A', 'LONG', 7);
    server.revalidate();
    server.announce();
    expect(await callback).toBe('ECA_DISCONN');
    await monitor.until(7);
    expect((await ca.info('A')).type).toBe('LONG');
    const lost = ca.journal.filter((entry) => entry.kind === 'connection' && !entry.connected);
    expect(lost.map((entry) => entry.pv)).toEqual(['A']);
  });

  test('follows changes of access rights', async () => {
    const pv = new SoftPv('T', 'DOUBLE', 1);
    const { ca, server } = await start([pv]);
    const monitor = await ca.monitor('T');
    server.setAccess(READ_ONLY);
    await until('read only', async () => !(await ca.info('T')).write);
    expect(await ca.putCallback('T', 2)).toBe('ECA_NOWTACCESS');
    server.setAccess({ rights: () => ({ read: false, write: false, trap: false }) });
    pv.set(2);
    await monitor.until((event) => event.eca === 'ECA_NORDACCESS');
    pv.set(3);
    server.setAccess(OPEN_ACCESS);
    await monitor.until(3);
    expect(monitor.values).toEqual([1, undefined, 3]);
  });

  test('gets a disconnect, never a success, for a callback held when the server closes', async () => {
    const pv = new SoftPv('T', 'DOUBLE', 1, { holds: true });
    const { ca, server } = await start([pv]);
    const callbacks = [ca.putCallback('T', 2), ca.putCallback('T', 3)];
    await until('the puts', () => pv.held.length === 2);
    pv.held[0].reply();
    await server.close();
    expect(await Promise.all(callbacks)).toEqual(['ECA_NORMAL', 'ECA_DISCONN']);
  });

  test('finds a PV over TCP alone', async () => {
    const { env, server } = await start([new SoftPv('T', 'DOUBLE', 1)]);
    const ca = await Libca.start({
      ...env,
      EPICS_CA_ADDR_LIST: `127.0.0.1:${await freePort()}`,
      EPICS_CA_NAME_SERVERS: `127.0.0.1:${server.tcpPort}`,
    });
    onTestFinished(() => ca.stop());
    expect(await ca.value('T')).toBe(1);
  });

  test('reaches a server that started after an IOC on the same port', async () => {
    const env = await freshEpicsEnv();
    const ioc = await startIoc('record(ao, "IOC") {}', env);
    const server = await serve([new SoftPv('T', 'DOUBLE', 1)], env);
    const ca = await Libca.start({ ...env, EPICS_CA_NAME_SERVERS: `127.0.0.1:${server.udpPort}` });
    onTestFinished(async () => void (await Promise.all([ca.stop(), ioc.stop(), server.close()])));
    expect(server.udpPort).toBe(Number(env.EPICS_CAS_SERVER_PORT));
    expect(server.tcpPort).not.toBe(server.udpPort);
    expect([await ca.value('T'), await ca.value('IOC')]).toEqual([1, 0]);
  });
});
