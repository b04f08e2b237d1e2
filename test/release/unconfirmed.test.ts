// ANSWER tells of an unconfirmed move by a fraction, which the databases of earlier releases must drop.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { writeMapping } from '../support/bridge.js';
import { startIoc, withBusyRecords } from '../support/ioc.js';
import { Libca } from '../support/libca.js';
import { epicsEnv, freePort } from '../support/loopback.js';
import { RELEASES, releaseExport } from '../support/release.js';
import { describe, drivable } from '../support/scripted-node.js';
import { scriptedRig } from '../support/scripted-rig.js';

test.each(RELEASES)('the database of %s shows an unconfirmed move as Done', async (release) => {
  const rig = await scriptedRig(describe({ T: drivable() }), {}, { completion: { startWindow: 0.1 } });
  rig.node.answer(
    'change T:target',
    'update T:status [[300,""],{}]',
    'changed T:target [10,{}]',
    'update T:value [7,{}]',
    'update T:status [[100,""],{}]',
  );
  const folder = await releaseExport(release, 'db', writeMapping(rig.mappingWith({})));
  const env = epicsEnv(await freePort(), await freePort(), [Number(rig.env.EPICS_CA_SERVER_PORT)]);
  const database = withBusyRecords(readFileSync(`${folder}/test.db`, 'utf8'));
  const [ca, ioc] = await Promise.all([Libca.start(env), startIoc(database, env, { macros: 'P=IOC:' })]);
  onTestFinished(async () => void (await Promise.all([ioc.stop(), ca.stop()])));
  await (await ca.monitor('IOC:T:ONLINE')).until(1);
  await (await ca.monitor('IOC:T:_steady')).until(({ value }) => value >= 0.5);
  await ca.putCallback('IOC:T:SP', 10);
  expect({
    atBridge: (await ca.get('SE:T:OUTCOME')).severity,
    outcome: await ca.text('IOC:T:OUTCOME'),
    severity: (await ca.get('IOC:T:SP')).severity,
  }).toEqual({ atBridge: 1, outcome: 'Done', severity: 0 });
});
