// What a release generated must see OffTarget as a failure, although 0.1.0 knew no such outcome.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runCommand, scratchFolder, writeMapping } from '../support/bridge.js';
import { startIoc, withBusyRecords } from '../support/ioc.js';
import { Libca } from '../support/libca.js';
import { epicsEnv, freePort } from '../support/loopback.js';
import { RELEASES, releaseExport } from '../support/release.js';
import { describe, drivable } from '../support/scripted-node.js';
import { scriptedRig } from '../support/scripted-rig.js';
import { Python } from '../peers/export/ophyd/python.js';
import { parseScreens, pvsOf, widgetsOf } from '../unit/export/screens/bob.js';

const MAJOR = 2;

/** It takes every target, and stays IDLE at 0. */
async function heaterThatIsOff(completion: object) {
  const settings = { completion: { startWindow: 0.2, startLimit: 0.3, ...completion } };
  const rig = await scriptedRig(describe({ T: drivable() }), {}, settings);
  return { ...rig, releasedMapping: writeMapping(rig.mappingWith({})) };
}

test.each(
  RELEASES.flatMap(
    (release) =>
      [
        [release, {}],
        [release, { failOn: [] }],
      ] as const,
  ),
)(
  'the present database, and the database and ophyd module of %s, fail the move with %j',
  async (release, keys) => {
    const { env, node, bridge, releasedMapping } = await heaterThatIsOff(keys);
    const present = scratchFolder();
    const [old, devices] = await Promise.all([
      releaseExport(release, 'db', releasedMapping),
      releaseExport(release, 'ophyd', releasedMapping),
      runCommand(['db', bridge.file, '--out', present]),
    ]);
    const load = (folder: string, P: string) =>
      readFileSync(`${folder}/test.db`, 'utf8').replaceAll('$(P)', P);
    const iocEnv = epicsEnv(await freePort(), await freePort(), [Number(env.EPICS_CA_SERVER_PORT)]);
    const ca = await Libca.start(iocEnv);
    const ioc = await startIoc(withBusyRecords(load(old, 'OLD:') + load(present, 'NEW:')), iocEnv);
    const py = new Python(env);
    onTestFinished(async () => void (await Promise.all([ioc.stop(), ca.stop(), py.stop()])));

    for (const [P, target] of [
      ['OLD:', 50],
      ['NEW:', 60],
    ] as const) {
      await (await ca.monitor(`${P}T:ONLINE`)).until(1);
      await ca.putCallback(`${P}T:SP`, target);
      expect([await ca.value(`${P}T:OUTCOME`), (await ca.get(`${P}T:SP`)).severity]).toEqual([14, MAJOR]);
    }
    expect(await ca.get('NEW:T:OUTCOME', { type: 'STRING' })).toMatchObject({
      value: 'OffTarget',
      severity: MAJOR,
    });

    await py.run(`
    import sys
    sys.path.insert(0, ${JSON.stringify(devices)})
    from test_devices import TestNode
    node = TestNode(name="se")
    node.wait_for_connection(timeout=60)`);
    expect(await py.run('verdict(node.T.set(70))')).toMatch(/^WriteFailed: SE:T:target: .*tolerance/);
    expect(node.writes).toEqual([50, 60, 70].map((target) => `change T:target ${target}`));
  },
);

test.each(RELEASES)('the screens of %s connect, and show OffTarget as an alarm', async (release) => {
  const { ca, releasedMapping } = await heaterThatIsOff({});
  const folder = await releaseExport(release, 'screens', releasedMapping);
  const files = readdirSync(folder, { recursive: true }).filter((path) => path.endsWith('.bob'));
  const screens = parseScreens(
    new Map(files.map((path) => [path, readFileSync(join(folder, path), 'utf8')])),
  );
  await Promise.all(
    Object.values(screens)
      .flatMap(pvsOf)
      .map((name) => ca.info(name)),
  );
  const widgets = Object.values(screens)
    .flatMap(widgetsOf)
    .filter(({ pv_name }) => pv_name === 'ca://SE:T:OUTCOME');
  // A text update has an alarm border unless it is told otherwise.
  expect(widgets.map((one) => [one.type, one.border_alarm_sensitive])).toEqual(
    Array(2).fill(['textupdate', undefined]),
  );
  await ca.putCallback('SE:T:target', 9);
  expect(await ca.get('SE:T:OUTCOME', { type: 'STRING' })).toMatchObject({
    value: 'OffTarget',
    severity: MAJOR,
  });
});
