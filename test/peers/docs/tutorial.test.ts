// The tutorial's blocks, run in order as they stand. Only its two ports are changed to free ones.
import dgram from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../support/bridge.js';
import { Child, ROOT } from '../../support/child.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';
import { SecopTap } from '../../support/secop-tap.js';
import { blocksOf, read } from './pages.js';

const [install, ...steps] = blocksOf('docs/tutorial.md');

/** In place of the installed command, which test/package tries, and with no caRepeater in reach. */
function pathWithBridge() {
  const folder = scratchFolder();
  const script = `#!/bin/sh\nexec '${process.execPath}' '${ROOT}dist/cli/main.js' "$@"\n`;
  writeFileSync(join(folder, 'secop-bridge'), script, { mode: 0o755 });
  return `${folder}:${ROOT}.venv/bin`;
}

/** caproto would start a repeater that listens on every interface and outlives the test. */
async function occupy(port: number) {
  const socket = dgram.createSocket('udp4').bind(port, '127.0.0.1');
  onTestFinished(() => void socket.close());
  await once(socket, 'listening');
}

test('the clients that it installs are those that the tests have', () => {
  const [, names] = /^pip install (.+)\n$/.exec(install.text)!;
  for (const name of names.split(' ')) expect(read('test/support/requirements.txt')).toContain(`${name}==`);
});

test('it leads to a scan that counts only at temperature', { timeout: 300_000 }, async () => {
  const [cwd, nodePort, httpPort] = [scratchFolder(), await freePort(), await freePort()];
  const env = { ...(await freshEpicsEnv()), PATH: pathWithBridge() };
  await occupy(Number(env.EPICS_CA_REPEATER_PORT));
  const tap = await SecopTap.start(nodePort);
  onTestFinished(() => tap.stop());
  let exports = '';
  let printed = '';

  const shell = (script: string) => {
    const child = new Child('/bin/sh', ['-ec', exports + script], { env, cwd });
    onTestFinished(async () => void (await child.stop()));
    exports += script.match(/^export .*\n/gm)?.join('') ?? '';
    return child;
  };
  const finish = async (script: string) => {
    const child = shell(script);
    expect(await child.exited, script + child.output).toBe(0);
    return (printed = child.stdout);
  };
  // With exec, stopping the shell stops the server.
  const serve = (script: string) => shell(script.replace(/secop-bridge (sim|run)/, 'exec $&'));

  for (const { language, lead, text: asWritten } of steps) {
    const isNode = asWritten.includes('secop-bridge sim');
    const text = asWritten.replace(
      /\b(10767|8064)\b/g,
      (port) => `${port === '8064' ? httpPort : isNode ? nodePort : tap.port}`,
    );
    if (language === 'console') {
      const [, command, output] = /^\$ (.*\n)([^]*)/.exec(text)!;
      expect(await finish(command)).toBe(output);
    } else if (language !== 'sh') writeFileSync(join(cwd, /Save \w+ as `(.+)`:$/.exec(lead)![1]), text);
    else if (isNode) await serve(text).waitFor(/listens on/);
    else if (text.includes('secop-bridge run')) {
      const bridge = serve(text);
      await Promise.all([bridge.waitFor(/"Connected"/), bridge.waitFor(/"Listening"/)]);
    } else await finish(text);
  }

  expect(tap.writes.filter((line) => !line.includes(':stop'))).toEqual([
    'change T:target 12',
    ...[13, 14, 15].flatMap((kelvin) => [`change T:target ${kelvin}`, 'do counter:go']),
  ]);
  const lines = tap.lines.map(({ line }) => line);
  const latest = (specifier: string, end: number) => {
    const line = lines.slice(0, end).findLast((each) => each.startsWith(`update ${specifier} `))!;
    return JSON.parse(line.slice(line.indexOf('[')))[0];
  };
  const atEachCount = lines.flatMap((line, index) =>
    line.startsWith('do counter:go') ? [[latest('T:status', index)[0], latest('T:value', index)]] : [],
  );
  expect(atEachCount).toEqual([13, 14, 15].map((kelvin) => [100, expect.closeTo(kelvin, 1)]));
  expect(printed.match(/ 2000 \|/g)).toHaveLength(3);
  expect(await (await fetch(`http://127.0.0.1:${httpPort}/`)).text()).toContain('<title>');
});
