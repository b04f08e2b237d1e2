import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCommand, scratchFolder } from '../../support/bridge.js';
import { describe, drivable } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';
import { httpOf } from './client.js';

const GAUGE = 'node_modules_unconfirmed{node="test"}';
const COUNTER = 'node_unconfirmed_moves_total{node="test"}';

test('an unconfirmed move shows in the routes and the metrics, and its trace explains it', async () => {
  const { bridge, ca, node } = await scriptedRig(
    describe({ T: drivable() }),
    { 'T:value': 300, 'T:target': 300 },
    { completion: { startWindow: 0.1, startLimit: 0.5 } },
    { http: { port: 0 } },
  );
  const http = httpOf(bridge);
  const moveTo = async (target, restsAt) => {
    node.answer(
      'change T:target',
      'update T:status [[300,""],{}]',
      `changed T:target [${target},{}]`,
      `update T:value [${restsAt},{}]`,
      'update T:status [[100,"resting"],{}]',
    );
    expect(await ca.putCallback('SE:T:target', target)).toBe('ECA_NORMAL');
  };
  expect(await http.metrics()).toMatchObject({ [GAUGE]: 0, [COUNTER]: 0 });

  await moveTo(4, 140);
  expect(await http.metrics()).toMatchObject({ [GAUGE]: 1, [COUNTER]: 1 });
  expect(await http.json('/api/module?node=test&name=T')).toMatchObject({
    outcome: { text: 'Done', severity: 'MINOR' },
    unconfirmed: true,
    moves: [
      { pv: 'SE:T:target', from: '300', target: '4', value: '140', row: 'unconfirmed', status: 'resting' },
    ],
  });
  const file = join(scratchFolder(), 'trace.json');
  writeFileSync(file, (await http.send('/api/trace?node=test&module=T')).body);
  expect(await runCommand(['explain', file])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/unconfirmed/i),
  });

  await moveTo(20, 20);
  expect(await http.metrics()).toMatchObject({ [GAUGE]: 0, [COUNTER]: 1 });

  // Prometheus would take a fall of the counter for a restart, and then see new moves that never were.
  node.description = describe({ other: {} });
  node.values.clear();
  node.cut();
  await until('T to go', async () => (await http.send('/api/trace?node=test&module=T')).status === 404);
  expect(await http.metrics()).toMatchObject({ [COUNTER]: 1 });
});
