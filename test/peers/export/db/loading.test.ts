// The databases in the C IOC, with no bridge anywhere.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../../support/child.js';
import { startIoc, withBusyRecords } from '../../../support/ioc.js';
import { Libca } from '../../../support/libca.js';
import { freshEpicsEnv } from '../../../support/loopback.js';
import { AWKWARD, LABELS, databaseFor } from '../../../unit/export/db/sample.js';

const spaced = (text: string) => text.replaceAll('$', '$ ');

async function load(database: string, macros: string, accessFile = '') {
  const env = await freshEpicsEnv();
  const [ioc, ca] = await Promise.all([
    startIoc(withBusyRecords(database), env, { macros, accessFile }),
    Libca.start(env),
  ]);
  onTestFinished(async () => void (await Promise.all([ioc.stop(), ca.stop()])));
  expect(ioc.output).not.toMatch(/error|warning|illegal|undefined/i);
  return ca;
}

test("a node's text stays text, under the longest prefix", async () => {
  const P = 'P'.repeat(30);
  const ca = await load(databaseFor(), `P=${P},X=expanded`);
  expect(await ca.text(`${P}T:SP.DESC$`)).toBe(spaced(AWKWARD));
  expect(await ca.text(`${P}T:RBV.EGU`)).toBe('"\\{x}');
  expect(await ca.text(`${P}flag:SP.DESC$`)).toBe('Ω'.repeat(20));
  const labels = ['ZR', 'ON', 'TW'].map((state) => ca.text(`${P}valve:SP.${state}ST`));
  expect(await Promise.all(labels)).toEqual(LABELS.map(spaced));
  expect(await ca.value(`${P}valve:SP.TWVL`)).toBe(20);
});

test('the templates load by hand, and a write with no bridge ends in alarm', async () => {
  const names = ['Handshake', 'SetNumber', 'Stop', 'ReadNumber'];
  const templates = names.map((name) => readFileSync(`${ROOT}db/secop${name}.template`, 'utf8'));
  const ca = await load(templates.join(''), 'P=IOC:,M=T,B=SE:,NAME=RBV,FROM=SE:T:value,SLOT=1,GRACE=4');
  expect(await ca.text('IOC:T:_send.OUT$')).toMatch(/^SE:T:REQUEST CA/);
  expect(await ca.text('IOC:T:_target.INPA$')).toMatch(/^SE:T:target CP/);
  await ca.putCallback('IOC:T:SP.PROC', 1);
  expect(await ca.get('IOC:T:SP')).toMatchObject({ value: NaN, severity: 3 });
  await ca.putCallback('IOC:T:SP', 20);
  await ca.putCallback('IOC:T:STOP', 1);
  expect([await ca.text('IOC:T:OUTCOME'), await ca.text('IOC:T:BUSY')]).toEqual(['NoBridge', 'Done']);
  const severities = ['SP', 'STOP', 'RBV'].map(async (name) => (await ca.get(`IOC:T:${name}`)).severity);
  expect(await Promise.all(severities)).toEqual([2, 3, 3]);
});

test("ASG closes every record to clients, and not to the database's own links", async () => {
  const rules = 'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(shut) { RULE(1, READ) }\n';
  const opened =
    'record(ao, "IOC:T:SP") {\n field(ASG, "DEFAULT")\n}\nrecord(bo, "IOC:T:STOP") {\n field(ASG, "DEFAULT")\n}\n';
  const database = databaseFor();
  const ca = await load(database + opened, 'P=IOC:,ASG=shut', rules);
  const names = [...database.matchAll(/^record\(\w+, "\$\(P\)(T:.*)"/gm)].map((match) => `IOC:${match[1]}`);
  const rights = await Promise.all(names.map(async (name) => (await ca.info(name)).write));
  expect(names.filter((_, index) => rights[index])).toEqual(['IOC:T:SP', 'IOC:T:STOP']);
  const ended = ca.putCallback('IOC:T:SP', 20);
  await (await ca.monitor('IOC:T:BUSY')).until(1);
  await ca.put('IOC:T:STOP', 1);
  await ended;
  expect(await ca.text('IOC:T:OUTCOME')).toBe('Cancelled');
});
