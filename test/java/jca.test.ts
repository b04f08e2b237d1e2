import { once } from 'node:events';
import { createSocket } from 'node:dgram';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { BridgeProcess, runCommand, spawnCommand } from '../support/bridge.js';
import { epicsEnv, freePort } from '../support/loopback.js';
import { until } from '../support/until.js';
import { EPICS_EPOCH, Jca, MASK, installJca, textOf } from './jca.js';

const TYPES = {
  STRING: 'DBR_STRING',
  ENUM: 'DBR_ENUM',
  CHAR: 'DBR_BYTE',
  LONG: 'DBR_INT',
  DOUBLE: 'DBR_DOUBLE',
};
const ARCHIVE = MASK.LOG | MASK.ALARM;

let demo, address, pvs, sitePort, repeaterPort;
let jca: Jca;

beforeAll(installJca, 600_000);

beforeAll(async () => {
  [sitePort, repeaterPort] = [await freePort(), await freePort()];
  const env = epicsEnv(await freePort(), repeaterPort, [sitePort]);
  demo = spawnCommand(['demo', '--speed', '4', '--http-port', '0'], env);
  [jca, [, address]] = await Promise.all([Jca.start(env), demo.waitFor(/cryomagnet \((tcp:\S+)\)/)]);
  pvs = JSON.parse((await runCommand(['list', '--json', '--node', address, '--prefix', 'DEMO:'])).stdout);
});

afterAll(() => Promise.all([jca?.stop(), demo?.stop()]));

const last = (events) => events.at(-1).values[0];

async function fieldText(pv) {
  const [{ labels }, [{ values }]] = [await jca.metadata(pv), await jca.monitor(pv, ARCHIVE)];
  return labels?.[values[0]] ?? values[0];
}

describe('JCA, used as Phoebus uses it', () => {
  it('connects to every PV of the demo, reads its metadata and monitors it', async () => {
    expect(new Set(pvs.map(({ type }) => type))).toEqual(new Set(Object.keys(TYPES)));
    await Promise.all(
      pvs.map(async ({ name, type, count, writable, unit }) => {
        expect(await jca.connect(name), name).toEqual({ type: TYPES[type], count, writable });
        const metadata = await jca.metadata(name);
        expect(metadata.eca, name).toBe('NORMAL');
        expect(metadata.values, name).toHaveLength(1);
        expect(metadata.units ?? '', name).toBe(unit.slice(0, 7));
        const [first] = await jca.monitor(name);
        expect(first.eca, name).toBe('NORMAL');
        expect(first.values.length, name).toBeLessThanOrEqual(count);
        if (type === 'ENUM') expect(metadata.labels[first.values[0]], name).toBeTruthy();
      }),
    );
    expect(jca.complaints).toEqual([]);
  });

  it('decodes units, precision, limits, labels and text', async () => {
    const target = { units: 'K', precision: 3, limits: [1.5, 325], severity: 0 };
    expect(await jca.metadata('DEMO:T:target')).toMatchObject(target);
    expect((await jca.metadata('DEMO:T:BUSY')).labels).toEqual(['Done', 'Busy']);
    expect((await jca.metadata('DEMO:NODE:EQUIPMENT_ID')).values).toEqual(['demo.cryomagnet']);
    const [text] = await jca.monitor('DEMO:NODE:EQUIPMENT_ID.VAL$');
    expect(text.values).toEqual([...Buffer.from('demo.cryomagnet\0')]);
  });

  it('has the final readback when a put callback comes', async () => {
    const { labels } = await jca.metadata('DEMO:mf:OUTCOME');
    const [value, busy, outcome] = await Promise.all(
      ['value', 'BUSY', 'OUTCOME'].map((name) => jca.monitor(`DEMO:mf:${name}`)),
    );
    let seen;
    const eca = await jca.put('DEMO:mf:target', 2, () => {
      seen = {
        value: last(value),
        busy: busy.map(({ values }) => values[0]),
        outcome: labels[last(outcome)],
      };
    });
    expect(eca).toBe('NORMAL');
    expect(seen).toEqual({ value: expect.closeTo(2, 3), busy: [0, 1, 0], outcome: 'Done' });
  });

  it('sees a refused put fail, with the reason and an alarm', async () => {
    const target = await jca.monitor('DEMO:current:target');
    const message = await jca.monitor('DEMO:current:MESSAGE.VAL$');
    expect(await jca.put('DEMO:current:target', 99)).toBe('PUTFAIL');
    await until('the reason', () => /99 is above/.test(textOf(message.at(-1))));
    expect(await jca.metadata('DEMO:current:target')).toMatchObject({ values: [last(target)], severity: 2 });
  });

  it('runs a command with the text "1", as a button does', async () => {
    const count = await jca.monitor('DEMO:counter:value');
    expect(await jca.put('DEMO:counter:go', '1')).toBe('NORMAL');
    expect(last(count)).toBeGreaterThanOrEqual(2000);
  });

  it('writes text to a CHAR array as DBR_LONG', async () => {
    const text = 'Longer than the thirty-nine bytes that a DBR_STRING has room for';
    expect(await jca.put('DEMO:helium:value.DESC$', text)).toBe('NORMAL');
    expect(textOf((await jca.monitor('DEMO:helium:value.DESC$'))[0])).toBe(text);

    const member = await jca.monitor('DEMO:T:ctrlpars:p');
    expect(await jca.put('DEMO:T:ctrlpars', '{"p": 55, "i": 5, "d": 1}')).toBe('NORMAL');
    expect(last(member)).toBe(55);
  });

  it('has started no repeater', async () => {
    await jca.connect('DEMO:T:value');
    const socket = createSocket('udp4').bind(repeaterPort, '127.0.0.1');
    onTestFinished(() => void socket.close());
    await expect(once(socket, 'listening')).resolves.toEqual([]);
  });
});

describe('JCA, used as the Archiver Appliance uses it', () => {
  it('finds the name, record type and scan of every PV', async () => {
    await Promise.all(
      pvs.map(async ({ name }) => {
        expect(await fieldText(`${name}.NAME`)).toBe(name.slice(0, 39));
        expect(textOf((await jca.monitor(`${name}.NAME$`, ARCHIVE))[0])).toBe(name);
        expect(await fieldText(`${name}.RTYP`), name).toMatch(/^[a-z]+$/);
        expect(await fieldText(`${name}.SCAN`), name).toMatch(/^(Passive|I\/O Intr)$/);
      }),
    );
  });

  it('finds the deadbands, description and limits of a number', async () => {
    const numbers = { MDEL: 0, ADEL: 0, PREC: 3, LOPR: 1.5, HOPR: 325, DRVL: 1.5, DRVH: 325 };
    const alarms = { HIHI: 0, HIGH: 0, LOW: 0, LOLO: 0 };
    const fields = { RTYP: 'ao', EGU: 'K', DESC: expect.stringMatching(/\w/), ...numbers, ...alarms };
    for (const [field, value] of Object.entries(fields))
      expect(await fieldText(`DEMO:T:target.${field}`), field).toEqual(value);
  });

  it('gets values by ADEL, and alarms, with stamps that rise', async () => {
    const fields = { ADEL: 1, HIGH: 15.5, HSV: 'MINOR' };
    for (const [field, value] of Object.entries(fields))
      expect(await jca.put(`DEMO:T:value.${field}`, value)).toBe('NORMAL');
    const shown = await jca.monitor('DEMO:T:value');
    const archived = await jca.monitor('DEMO:T:value', ARCHIVE);
    expect(await jca.put('DEMO:T:target', 20)).toBe('NORMAL');
    await until('ripple that ADEL holds back', () => shown.length > archived.length + 2);
    // At rest, so the alarm alone changes.
    expect(await jca.put('DEMO:T:value.HSV', 'MAJOR')).toBe('NORMAL');
    await until('the new severity', () => archived.at(-1).severity === 2);

    expect([...new Set(archived.map(({ severity }) => severity))]).toEqual([0, 1, 2]);
    expect(archived.at(-2).values[0]).toBeCloseTo(20, 1);
    // Ten kelvin in steps of more than one, the first value, two alarms and the move's last value.
    expect(archived.length).toBeLessThanOrEqual(14);
    archived.slice(1).forEach(({ stamp }, index) => expect(stamp).toBeGreaterThan(archived[index].stamp));
    for (const { stamp } of archived)
      expect(Math.abs(EPICS_EPOCH + stamp / 1000 - Date.now())).toBeLessThan(30 * 60_000);
  });

  it("finds the record's own name behind an alias, and the alias where there is no other", async () => {
    const aliases = { 'OLD:Temp': 'T:value', 'OLD:Field': 'mf:value' };
    const nodes = { cryo: { address, prefix: 'SE:', aliases, exclude: ['mf:value'] } };
    const bridge = await BridgeProcess.start({ nodes }, { env: epicsEnv(sitePort, repeaterPort) });
    onTestFinished(async () => void (await bridge.stop()));
    await bridge.untilLogged('Connected');
    expect(await fieldText('OLD:Temp.NAME')).toBe('SE:T:value');
    expect(await fieldText('OLD:Field.NAME')).toBe('OLD:Field');
  });
});
