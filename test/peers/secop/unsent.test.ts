import { execFileSync, spawnSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../support/bridge.js';
import { Child, ROOT } from '../../support/child.js';

test('a write that is stuck in the kernel dies with its link or its process', async ({ skip }) => {
  const probe = spawnSync('unshare', '-rn ip link set lo up'.split(' '));
  if (probe.status !== 0) {
    const notice = `UNSENT WRITES NOT TESTED: they need a network namespace: ${probe.error ?? probe.stderr}`;
    process.stderr.write(`\n${notice}\n`);
    skip(notice);
  }
  const folder = scratchFolder();
  const certificate = 'req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=node';
  execFileSync('openssl', [...certificate.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'], {
    cwd: folder,
    stdio: 'pipe',
  });
  const node = [process.execPath, '--import', 'tsx', 'test/peers/secop/unsent-scenes.ts', folder];
  const scenes = new Child('unshare', ['-rn', ...node], {
    cwd: ROOT,
    env: { NODE_EXTRA_CA_CERTS: `${folder}/cert.pem` },
  });
  onTestFinished(() => scenes.stop());
  expect(await scenes.exited, scenes.output).toBe(0);
  // The sender to which nothing happened shows that a late write does arrive.
  expect(JSON.parse(scenes.stdout)).toEqual({ silentNodeKept: true, writes: ['change nothing:target 300'] });
});
