// A client on a scripted node with three modules. Both stop when the running test ends.
import { onTestFinished } from 'vitest';
import { SecopClient } from '../../../src/secop/client.js';
import { DOUBLE, ScriptedNode, command, describe, drivable, setting } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';

const module = drivable({ ramp: setting(DOUBLE), go: command() });
const DESCRIPTION = describe({ a: module, b: module, c: module });
Object.assign(DESCRIPTION.modules.a, { implementation: 'Loop' });
Object.assign(DESCRIPTION.modules.b, { implementation: 'Loop' });
Object.assign(DESCRIPTION.modules.c, { implementation: 'Magnet' });

export async function connect(settings = {}, prepare = (node) => node) {
  const node = await ScriptedNode.start(DESCRIPTION);
  prepare(node);
  const seen = { reports: [], unannounced: [], downs: [], ups: 0, description: undefined };
  const client = new SecopClient(
    () => ({
      address: { scheme: 'tcp', host: '127.0.0.1', port: node.port },
      replyTimeout: undefined,
      pingInterval: 60,
      serialize: 'module',
      limits: { lineBytes: 100_000, jsonDepth: 64, queuedWrites: 3 },
      ...settings,
    }),
    () => 0.01,
    {
      described: (description) => (seen.description = description),
      reported: ({ specifier }, report) => seen.reports.push([specifier, report.value ?? report.text]),
      unannounced: ({ specifier }) => seen.unannounced.push(specifier),
      up: () => seen.ups++,
      down: (reason) => seen.downs.push(reason),
    },
  );
  client.start();
  onTestFinished(async () => {
    client.stop('done');
    await node.stop();
  });
  await until('a first result', () => seen.ups + seen.downs.length);
  seen.reports.length = 0;
  const sent = [];
  const ask = (action, specifier, data?, more = {}) =>
    new Promise((answered) => {
      const [name, accessible] = specifier.split(':');
      client.submit({
        action,
        accessible: seen.description.modules.get(name).accessibles.get(accessible),
        urgent: accessible === 'stop',
        prepare: () => data,
        sent: () => sent.push(specifier),
        answered,
        ...more,
      });
    });
  return { node, client, seen, ask, sent };
}
