// The process serves and ends whatever becomes of its log.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, test, type TestContext } from 'vitest';
import { BridgeProcess, scratchFolder, writeMapping } from '../../support/bridge.js';
import { Child, PYTHON, ROOT } from '../../support/child.js';
import { Libca } from '../../support/libca.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { until } from '../../support/until.js';

const MAPPING = { busyRecords: { Hold: {} }, drain: 0 };
const CRASH = [
  '--import',
  `data:text/javascript,process.on('SIGUSR2', () => { throw new Error('planted') })`,
];
const KINDS = ['pipe', 'socket', 'terminal', 'full disk'];

function owned<T extends { stop(): unknown }>({ onTestFinished }: TestContext, part: T) {
  onTestFinished(async () => void (await part.stop()));
  return part;
}

function runStuck(context: TestContext, kind: string, mapping: object, env = {}) {
  const bridge = [process.execPath, ...CRASH, `${ROOT}dist/cli/main.js`, 'run', writeMapping(mapping)];
  return owned(
    context,
    new Child(PYTHON, [`${ROOT}test/peers/cli/stuck_stderr.py`, kind, ...bridge], { env }),
  );
}

async function serveStuck(context: TestContext, kind: string) {
  const env = await freshEpicsEnv();
  const bridge = runStuck(context, kind, MAPPING, env);
  const ca = owned(context, await Libca.start(env));
  // Each put is a line in the log.
  for (let put = 0; put < 20; put++) expect(await ca.putCallback('Hold', 0)).toBe('ECA_NORMAL');
  return { bridge, ca };
}

async function ending(child: Child) {
  await until('the exit', () => !child.alive, 20);
  return child.process.exitCode ?? child.process.signalCode;
}

describe.concurrent('with a log that takes nothing', () => {
  test.for(KINDS)('it serves, and exits after SIGTERM: %s', async (kind, context) => {
    const { bridge } = await serveStuck(context, kind);
    bridge.process.kill('SIGTERM');
    expect(await ending(bridge)).toBe(0);
  });

  test.for(KINDS)('a crash ends it, and lets its clients go: %s', async (kind, context) => {
    const { bridge, ca } = await serveStuck(context, kind);
    bridge.process.kill('SIGUSR2');
    expect(await ending(bridge)).toBe(1);
    await until('the disconnect', () => !ca.connected('Hold'));
  });

  test.for(KINDS)('a bad mapping ends it: %s', async (kind, context) => {
    expect(await ending(runStuck(context, kind, { nodes: 1 }))).toBe(2);
  });

  test('a write that hangs does not hold up the exit', async (context) => {
    const { bridge, ca } = await serveStuck(context, 'pipe that turns blocking');
    bridge.process.stdin.write('\n');
    await bridge.waitFor(/blocking/);
    expect(await ca.putCallback('Hold', 0)).toBe('ECA_NORMAL');
    bridge.process.kill('SIGTERM');
    expect(await ending(bridge)).toBe('SIGKILL');
  });
});

describe.concurrent('with a log that is read', () => {
  test('a crash is its last line', async (context) => {
    const bridge = owned(context, await BridgeProcess.start(MAPPING, { nodeFlags: CRASH }));
    expect(await bridge.stop('SIGUSR2')).toBe(1);
    expect(bridge.logged(/./).at(-1)).toMatchObject({ msg: 'Crashed', err: { message: 'planted' } });
  });

  test('a flood loses whole lines only, and they are counted', async (context) => {
    const flood = `
      const log = (await import('${ROOT}dist/cli/log.js')).createLog('info');
      for (let line = 0; line < 2000; line++) log.info({ line }, 'é'.repeat(5000));`;
    const child = owned(context, new Child(process.execPath, ['--input-type=module', '-e', flood]));
    const records = [];
    createInterface({ input: child.process.stderr }).on('line', (line) => records.push(JSON.parse(line)));
    await child.exited;
    const { lines: dropped } = records.pop();
    expect(dropped).toBeGreaterThan(0);
    expect(records.map(({ line }) => line)).toEqual([...Array(2000 - dropped).keys()]);
  });

  test('a state file that hangs does not hold up the exit', async (context) => {
    const state = join(scratchFolder(), 'state.json');
    // Opening a pipe waits for its reader, as on a file server that has gone.
    execFileSync('mkfifo', [`${state}.tmp`]);
    const bridge = owned(context, await BridgeProcess.start({ ...MAPPING, state }));
    bridge.child.process.kill('SIGTERM');
    expect(await ending(bridge.child)).toBe('SIGKILL');
    expect(bridge.logged(/^The stop takes too long/)).toHaveLength(1);
  });
});
