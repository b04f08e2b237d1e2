import { spawnSync } from 'node:child_process';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Child, ROOT } from '../../support/child.js';

const probe = spawnSync('unshare', '-rn ip link add near type veth peer name far'.split(' '));
const unavailable = probe.status !== 0;
const notice = `BROADCASTS NOT TESTED: they need a network namespace, and \`unshare -rn ip link add\` gave: ${
  probe.error ?? probe.stderr
}`;
let scenes: Child | undefined;
let seen;

beforeAll(async () => {
  if (unavailable) return void process.stderr.write(`\n${notice}\n`);
  // The scenes test the defaults, so the developer's own EPICS settings must not reach them.
  const inherited = Object.keys(process.env).filter((name) => name.startsWith('EPICS_'));
  const env = Object.fromEntries(inherited.map((name) => [name, undefined]));
  const node = [process.execPath, '--import', 'tsx', 'test/peers/ca/broadcast-scenes.ts'];
  scenes = new Child('unshare', ['-rn', ...node], { cwd: ROOT, env });
  expect(await scenes.exited, scenes.output).toBe(0);
  seen = JSON.parse(scenes.stdout);
});
afterAll(() => scenes?.stop());

function scene(name: string, check: () => void) {
  test(name, ({ skip }) => (unavailable ? skip(notice) : check()));
}

scene('with no network it serves on loopback, and logs a failing beacon once', () => {
  const logs = [expect.stringMatching(/beacon to 198.51.100.1:5065 could not be sent/)];
  expect(seen.withoutNetwork).toEqual({ answer: '127.0.0.1', logs });
});

scene('an interface that the host lacks is an error that names the variable', () => {
  expect(seen.strangeInterface).toMatch(/192\.0\.2\.1.*EPICS_CAS_INTF_ADDR_LIST/);
});

scene('bound to one interface, it hears broadcasts and multicasts, and speaks from that address', () => {
  expect(seen.bound).toEqual({ broadcast: '192.0.2.1', multicast: '192.0.2.1', beacon: '192.0.2.1' });
});

scene('a broadcast finds servers that started before and after an IOC, and the IOC', () => {
  expect(seen.besideIoc).toEqual([1, 1, 1]);
});
