// Serves recorded nodes: each *.txt (">" sent, "<" received) and *.json (a description) in $SECOP_RECORDINGS.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Python } from '../peers/export/ophyd/python.js';
import { channelLines, linesOf, namesIn } from '../peers/release/surface.js';
import { runCommand } from '../support/bridge.js';
import { INVALID } from '../support/callbacks.js';
import { startIoc, withBusyRecords } from '../support/ioc.js';
import { Libca } from '../support/libca.js';
import { epicsEnv, freePort } from '../support/loopback.js';
import { RELEASES, releaseExport } from '../support/release.js';
import { scriptedRig } from '../support/scripted-rig.js';

const folder = process.env.SECOP_RECORDINGS;
if (!folder) throw new Error('Set SECOP_RECORDINGS to a folder of recordings');

function read(name: string) {
  const text = readFileSync(join(folder, name), 'utf8');
  if (name.endsWith('.json')) return { description: JSON.parse(text), updates: [] };
  const received = text.split('\n').flatMap((line) => (line.startsWith('< ') ? [line.slice(2)] : []));
  const description = JSON.parse(
    received.find((line) => line.startsWith('describing')).replace('describing . ', ''),
  );
  return { description, updates: received.filter((line) => /^(error_)?update /.test(line)) };
}

const recordings = readdirSync(folder).filter((name) => /\.(txt|json)$/.test(name));

test.each(recordings)('%s is served with no accessible dropped', async (name) => {
  const { description, updates } = read(name);
  const { ca, node, bridge } = await scriptedRig(description);
  // Now with the recorded values in place of made-up ones.
  node.values.clear();
  node.answer('activate', ...updates, 'active');
  node.cut();
  await bridge.untilLogged('Connected', 2);

  const listed = await runCommand(['list', bridge.file, '--json']);
  expect(listed).toMatchObject({ status: 0, stderr: '' });
  const rows = JSON.parse(listed.stdout);
  const accessibles = Object.entries(description.modules).flatMap(([module, { accessibles }]) =>
    Object.keys(accessibles).map((accessible) => `SE:${module}:${accessible}`),
  );
  expect(rows.map((row) => row.name)).toEqual(expect.arrayContaining(accessibles));
  await Promise.all(
    rows.map(async ({ name, type, count }) => {
      expect([name, await ca.info(name)]).toMatchObject([name, { type, count }]);
      await ca.get(name, { form: 'ctrl' });
    }),
  );
  for (const [specifier, action] of new Map(updates.map((line) => line.split(' ', 2).reverse()))) {
    const { severity, status } = await ca.get(`SE:${specifier}`);
    const disabled = status === 18;
    expect([specifier, severity === INVALID && !disabled]).toEqual([specifier, action === 'error_update']);
  }
  expect(node.writes).toEqual([]);
});

// The fixtures are what the release served for each recording: never write them again.
test.each(readdirSync(new URL('fixtures', import.meta.url)))(
  'every PV of %s is served as it was',
  async (file) => {
    const recording = recordings.find((name) => name.replace(/\.\w+$/, '.pvs.txt') === file);
    if (!recording) throw new Error(`${folder} lacks the recording for ${file}`);
    const { ca } = await scriptedRig(read(recording).description);
    const pinned = linesOf(new URL(`fixtures/${file}`, import.meta.url));
    expect(await channelLines(ca, namesIn(pinned))).toEqual(pinned);
  },
);

const releasesAndRecordings = RELEASES.flatMap((release) =>
  recordings.map((name) => [release, name] as const),
);

// Generated here and not kept, since they would hold the recordings' own text.
test.each(releasesAndRecordings)(
  'the database and ophyd module of %s for %s connect',
  async (release, name) => {
    const { env, node, bridge } = await scriptedRig(read(name).description);
    const [db, devices] = await Promise.all([
      releaseExport(release, 'db', bridge.file),
      releaseExport(release, 'ophyd', bridge.file),
    ]);
    const database = readFileSync(join(db, 'test.db'), 'utf8');
    const iocEnv = epicsEnv(await freePort(), await freePort(), [Number(env.EPICS_CA_SERVER_PORT)]);
    const [ca, py] = [await Libca.start(iocEnv), new Python(env)];
    const ioc = await startIoc(withBusyRecords(database), iocEnv, { macros: 'P=IOC:' });
    onTestFinished(async () => void (await Promise.all([ioc.stop(), ca.stop(), py.stop()])));

    const online = database.match(/(?<=^record\(calcout, "\$\(P\)).*:ONLINE/gm) ?? [];
    expect(online).not.toEqual([]);
    for (const record of online) await (await ca.monitor(`IOC:${record}`)).until(1);
    await py.run(`
    import sys
    sys.path.insert(0, ${JSON.stringify(devices)})
    from test_devices import TestNode
    TestNode(name="se").wait_for_connection(all_signals=True, timeout=60)`);
    expect(node.writes).toEqual([]);
  },
);
