// The command as users get it. This fetches packages, so it is not part of `npm test`.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { PAGES, linksOf } from '../peers/docs/pages.js';
import { scratchFolder } from '../support/bridge.js';
import { Child, ROOT } from '../support/child.js';
import { freshEpicsEnv } from '../support/loopback.js';

const run = (cwd: string, command: string, ...args: string[]) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

function packed() {
  const folder = scratchFolder();
  run(ROOT, 'npm', 'pack', '--ignore-scripts', '--pack-destination', folder);
  return join(folder, readdirSync(folder)[0]);
}

test.each([
  ['npm pack', packed],
  ['a git URL', () => `git+file://${ROOT}`],
])(
  'installed from %s, the manual has all that it links to, and the command works',
  { timeout: 600_000 },
  async (_, source) => {
    const folder = scratchFolder();
    // Without --install-links, npm links the command to a clone that it then removes.
    run(
      folder,
      'npm',
      'install',
      '--global',
      '--install-links',
      '--prefer-offline',
      '--prefix',
      folder,
      source(),
    );
    const installed = join(folder, 'lib/node_modules/secop-epics-bridge');
    const linked = PAGES.flatMap(linksOf).map((link) => link.split('#')[0]);
    expect(linked.filter((path) => !existsSync(join(installed, path)))).toEqual([]);

    const command = join(folder, 'bin/secop-bridge');
    const demo = new Child(command, ['demo', '--http-port', '0'], {
      env: await freshEpicsEnv(),
      cwd: folder,
    });
    onTestFinished(async () => void (await demo.stop()));
    const [, node, page] = await demo.waitFor(/\((tcp:\S+)\).*\nStatus page: (\S+)/);
    expect(await (await fetch(page)).text()).toContain('<title>');
    run(folder, command, 'db', '--node', node, '--prefix', 'SE:', '--out', 'db');
    expect(readdirSync(join(folder, 'db'))).not.toEqual([]);
  },
);

test('`npm install --global .` works in a fresh clone, and leaves it clean', { timeout: 600_000 }, () => {
  const [clone, prefix] = [scratchFolder(), scratchFolder()];
  run(ROOT, 'git', 'clone', '--quiet', '.', clone);
  run(clone, 'npm', 'install', '--global', '--prefer-offline', '--prefix', prefix, '.');
  expect(run(prefix, join(prefix, 'bin/secop-bridge'), '--help')).toContain('Usage: secop-bridge');
  expect(run(clone, 'git', 'status', '--porcelain')).toBe('');
});
