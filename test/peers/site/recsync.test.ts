// The bridge listens for broadcasts here, so all of it happens in a network namespace.
import { spawnSync } from 'node:child_process';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Child, ROOT } from '../../support/child.js';

const probe = spawnSync('unshare', '-rn ip link set lo up'.split(' '));
const unavailable = probe.status !== 0;
const notice = `RECSYNC NOT TESTED: it needs a network namespace: ${probe.error ?? probe.stderr}`;
let scenes: Child | undefined;
let seen;

beforeAll(async () => {
  if (unavailable) return void process.stderr.write(`\n${notice}\n`);
  const node = [process.execPath, '--import', 'tsx', 'test/peers/site/recsync-scenes.ts'];
  scenes = new Child('unshare', ['-rn', ...node], { cwd: ROOT });
  expect(await scenes.exited, scenes.output).toBe(0);
  seen = JSON.parse(scenes.stdout);
});
afterAll(() => scenes?.stop());

function scene(name: string, check: () => void) {
  test(name, ({ skip }) => (unavailable ? skip(notice) : check()));
}

scene('every name that list shows is announced, as a record or an alias', () => {
  const { records, listed } = seen.first;
  const names = Object.entries(records).flatMap(([name, { aliases }]) => [name, ...aliases]);
  expect(names.sort()).toEqual(listed.sort());
  expect(records).toMatchObject({
    'SE:T:ramp': { type: 'ao', aliases: ['Ramp'], info: { recordDesc: 'Rampe für T' } },
    'SE:T:MOTOR': { type: 'motor' },
    PerHour: { type: 'ao', aliases: [], info: { archive: 'scan@10' } },
    Hold: { type: 'busy' },
  });
});

scene('the IOC has its name and port, and answers a ping', () => {
  const { ioc, port, pongs, metric } = seen.first;
  expect(ioc).toMatchObject({ IOCNAME: 'first', ENGINEER: 'cryo group', RSRV_SERVER_PORT: port });
  expect({ pongs, metric }).toEqual({ pongs: ['01020304'], metric: 1 });
});

scene('a change is announced anew, but not a reload that changes nothing', () => {
  expect(seen.idleReload).toEqual({ newSessions: 0, closed: false });
  expect(seen.reloaded).toMatchObject({ aliases: ['Ramp'], info: { archive: 'monitor@1' } });
});

scene('a standby announces nothing until it takes over, and a reload turns it off', () => {
  expect(seen).toMatchObject({ announcers: ['first'], takeover: ['second'], turnedOff: true });
});

scene('a server that is absent or stuck holds up no put', () => {
  expect(seen).toMatchObject({ absent: { put: true, metric: 0 }, stuck: { put: true, connections: 1 } });
});

scene('a server that breaks the protocol is dropped, and logged once', () => {
  expect(seen.garbled).toHaveLength(1);
  expect(seen.flooded).toContain('sends pings, but does not read');
});
