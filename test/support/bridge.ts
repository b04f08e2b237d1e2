// The `secop-bridge` command as a process of its own, on loopback.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { Child, ROOT } from './child.js';
import { freshEpicsEnv } from './loopback.js';
import { until } from './until.js';

// BRIDGE_FROM_SOURCE=1 spares the build while working on the source.
const COMMAND = process.env.BRIDGE_FROM_SOURCE
  ? ['--import', `${ROOT}node_modules/tsx/dist/loader.mjs`, `${ROOT}src/cli/main.ts`]
  : [`${ROOT}dist/cli/main.js`];

const folders: string[] = [];
process.on('exit', () => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

export function scratchFolder() {
  folders.push(mkdtempSync(join(process.env.BRIDGE_SCRATCH ?? tmpdir(), 'secop-bridge-')));
  return folders.at(-1)!;
}

export function spawnCommand(args: string[], env: object = {}, nodeFlags: string[] = [], command = COMMAND) {
  // Node reads a developer's extra certificates at every start, and no test needs them.
  const options = { env: { NODE_EXTRA_CA_CERTS: undefined, ...env } };
  return new Child(process.execPath, [...nodeFlags, ...command, ...args], options);
}

/** Runs a command that ends by itself. */
export async function runCommand(args: string[], env: object = {}) {
  const child = spawnCommand(args, env);
  const status = await child.exited;
  return { status, stdout: child.stdout, stderr: child.stderr };
}

export function writeMapping(mapping: object | string, file = join(scratchFolder(), 'mapping.yaml')) {
  writeFileSync(file, typeof mapping === 'string' ? mapping : stringify(mapping));
  return file;
}

export class BridgeProcess {
  private parsed = { text: '', records: [] };

  private constructor(
    readonly child: Child,
    /** For clients too. */
    readonly env,
    readonly file: string,
  ) {}

  /** Resolves once it listens; nodes may connect later. */
  static async start(
    mapping: object | string,
    options: { env?: object; file?: string; nodeFlags?: string[]; command?: string[] } = {},
  ) {
    const env = options.env ?? (await freshEpicsEnv());
    const file = writeMapping(mapping, options.file);
    const child = spawnCommand(['run', file], env, options.nodeFlags, options.command);
    const bridge = new BridgeProcess(child, env, file);
    await bridge.child.waitFor(/"msg":"Listening"/);
    return bridge;
  }

  /** The log records so far whose message matches. */
  logged(message: string | RegExp) {
    // Tests poll this, so the log is parsed only when it has grown.
    const text = this.child.stderr;
    if (text !== this.parsed.text) {
      const lines = text.split('\n').filter((line) => line.startsWith('{') && line.endsWith('}'));
      this.parsed = { text, records: lines.map((line) => JSON.parse(line)) };
    }
    return this.parsed.records.filter(({ msg }) =>
      typeof message === 'string' ? msg === message : message.test(msg),
    );
  }

  async untilLogged(message: string | RegExp, times = 1) {
    try {
      return await until(`"${message}" in the log`, () => this.logged(message)[times - 1]);
    } catch (cause) {
      throw new Error(`${cause.message}:\n${this.child.stderr.slice(-5000)}`, { cause });
    }
  }

  /** Rewrites the mapping file, sends SIGHUP, and gives the log record of the verdict. */
  async reload(mapping?: object | string) {
    const verdict = /^(Reloaded|Not reloaded)/;
    const before = this.logged(verdict).length;
    if (mapping) writeMapping(mapping, this.file);
    this.child.process.kill('SIGHUP');
    return this.untilLogged(verdict, before + 1);
  }

  stop(signal: NodeJS.Signals = 'SIGKILL') {
    return this.child.stop(signal);
  }
}
