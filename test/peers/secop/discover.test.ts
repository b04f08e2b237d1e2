import { spawnSync } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { runCommand } from '../../support/bridge.js';
import { Child, ROOT } from '../../support/child.js';
import { Frappy, IN_TIME } from '../../support/frappy.js';
import { freePort } from '../../support/loopback.js';

const ask = (port, ...more) =>
  runCommand(['discover', '--to', '127.0.0.1', '--port', String(port), '--wait', '3', ...more]);

/** Answers each question with these datagrams. */
async function responder(answers: (object | string)[]) {
  const socket = dgram.createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  let open = true;
  onTestFinished(() => {
    open = false;
    socket.close();
  });
  socket.on('message', async (_, { port }) => {
    for (const answer of answers) {
      if (!open) return;
      socket.send(typeof answer === 'string' ? answer : JSON.stringify(answer), port, '127.0.0.1');
      // Paced, since UDP drops what a busy receiver has no room for.
      if (answers.indexOf(answer) % 10 === 9) await new Promise((resolve) => setTimeout(resolve, 1));
    }
  });
  return socket.address().port;
}

test('finds a Frappy node, at an address that the other commands take', async () => {
  const discoveryPort = await freePort();
  const frappy = await Frappy.start({ modules: IN_TIME, discoveryPort, equipmentId: 'lab.cryo' });
  onTestFinished(() => frappy.stop());

  const [table, json] = await Promise.all([ask(discoveryPort), ask(discoveryPort, '--json')]);

  const firmware = expect.stringMatching(/^FRAPPY /);
  const found = JSON.parse(json.stdout);
  expect(found).toEqual([
    { address: frappy.address, equipmentId: 'lab.cryo', firmware, description: 'A test node' },
  ]);
  expect(table.stdout.split('\n').map((line) => line.split(/ {2,}/))).toEqual([
    ['ADDRESS', 'EQUIPMENT ID', 'FIRMWARE', 'DESCRIPTION'],
    Object.values(found[0]),
    [''],
  ]);
  expect((await runCommand(['list', '--node', found[0].address, '--prefix', 'SE:'])).stdout).toContain(
    'SE:T:value',
  );
});

test('ignores junk, and lets no answer steer the terminal', async () => {
  const hostile = 'a\x1b[2J\x9b\nb';
  const port = await responder([
    ...['', 'null', '{', '['.repeat(20_000), { SECoP: 'discover', port: 1 }],
    ...[0, 65_536, 1.5, '80', undefined].map((bad) => ({ SECoP: 'node', port: bad })),
    { SECoP: 'node', port: 7, equipment_id: hostile, firmware: {}, description: 'd'.repeat(5000) },
  ]);

  const [table, json] = await Promise.all([ask(port), ask(port, '--json')]);

  expect(JSON.parse(json.stdout)).toEqual([
    { address: 'tcp://127.0.0.1:7', equipmentId: hostile, firmware: '', description: 'd'.repeat(500) },
  ]);
  expect(table.stdout.trimEnd().split('\n')).toHaveLength(2);
  expect((table.stdout + json.stdout).replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

test('lists no more than 1000 nodes, and says so', async () => {
  const port = await responder(
    Array.from({ length: 4000 }, (_, index) => ({ SECoP: 'node', port: index + 1 })),
  );
  const { stdout, stderr } = await ask(port, '--json');
  expect(JSON.parse(stdout)).toHaveLength(1000);
  expect(stderr).toContain('only the first 1000');
});

test('silence is no failure, and a bad option is a bad call', async () => {
  const port = await responder([]);
  const [silent, ...bad] = await Promise.all([ask(port, '--json'), ask(0), ask(port, '--wait', 'x')]);
  expect(silent).toEqual({ status: 0, stdout: '[]\n', stderr: expect.stringContaining('No node answered') });
  expect(bad.map(({ status }) => status)).toEqual([2, 2]);
});

test('by default it broadcasts on each interface', async ({ skip }) => {
  const probe = spawnSync('unshare', '-rn ip link add near type veth peer name far'.split(' '));
  if (probe.status !== 0) {
    const notice = `DISCOVERY BROADCASTS NOT TESTED: no network namespace: ${probe.error ?? probe.stderr}`;
    process.stderr.write(`\n${notice}\n`);
    skip(notice);
  }
  const node = [process.execPath, '--import', 'tsx', 'test/peers/secop/discover-scenes.ts'];
  const scenes = new Child('unshare', ['-rn', ...node], { cwd: ROOT });
  onTestFinished(async () => void (await scenes.stop()));

  expect(await scenes.exited, scenes.output).toBe(0);
  expect(JSON.parse(scenes.stdout)).toEqual({
    loopbackOnly: ['tcp://127.0.0.1:1', 'tcp://127.0.0.1:2'],
    noRoute: {
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/could not ask 192.0.2.9: .*ENETUNREACH/),
    },
    twoNetworks: ['192.0.2.1:1', '192.0.2.1:2', '203.0.113.1:1', '203.0.113.1:2'].map((at) => `tcp://${at}`),
  });
});
