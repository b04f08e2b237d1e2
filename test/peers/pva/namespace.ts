// PV Access peers multicast, so they play their scenes in a network namespace of their own.
import { spawnSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { Child, ROOT } from '../../support/child.js';

const probe = spawnSync('unshare', '-rnpf ip link add near type veth peer name far'.split(' '));
const notice = `PV ACCESS PEERS NOT TESTED: they need a network namespace: ${probe.error ?? probe.stderr}`;
if (probe.status !== 0) process.stderr.write(`\n${notice}\n`);

/** `words` gives the name of a scene in scenes.ts, and its arguments. */
export function scene(title: string, words: () => string[] | Promise<string[]>, { retry = 0 } = {}) {
  test(title, { retry, timeout: 300_000 }, async ({ skip }) => {
    if (probe.status !== 0) skip(notice);
    // The scenes test the defaults, so the developer's own EPICS settings must not reach them.
    const inherited = Object.keys(process.env).filter((name) => name.startsWith('EPICS_'));
    const env = Object.fromEntries(inherited.map((name) => [name, undefined]));
    const node = [process.execPath, '--import', 'tsx', 'test/peers/pva/scenes.ts', ...(await words())];
    // Its own process IDs too, so that all that it has started ends with it.
    const child = new Child('unshare', ['-rnpf', '--kill-child', ...node], { cwd: ROOT, env });
    onTestFinished(async () => void (await child.stop()));
    expect([await child.exited, child.stdout], child.stderr).toEqual([0, 'played\n']);
  });
}
