// A peer process whose output is kept for error messages, and which never outlives the test run.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { until } from './until.js';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const PYTHON = `${ROOT}.venv/bin/python`;
/** Any other user needs a user namespace to make network namespaces. */
export const IS_ROOT = process.getuid?.() === 0;

const running = new Set<Child>();
process.on('exit', () => running.forEach((child) => child.process.kill('SIGKILL')));

/** With NETWORK_OF in its environment, a child runs in the namespaces of that process. */
function enterNetwork(pid: string) {
  return [
    '/usr/bin/nsenter',
    '--target',
    pid,
    '--net',
    ...(IS_ROOT ? [] : ['--user', '--preserve-credentials']),
  ];
}

export class Child {
  readonly process;
  /** Resolves with the exit status, or null after a signal. */
  readonly exited: Promise<number | null>;
  stdout = '';
  stderr = '';

  constructor(command: string, args: string[], options: { env?: object; cwd?: string } = {}) {
    const env = { ...process.env, ...options.env };
    const [program, ...rest] = [...(env.NETWORK_OF ? enterNetwork(env.NETWORK_OF) : []), command, ...args];
    this.process = spawn(program, rest, { cwd: options.cwd, env });
    this.process.stdout.setEncoding('utf8').on('data', (text) => (this.stdout = tail(this.stdout + text)));
    this.process.stderr.setEncoding('utf8').on('data', (text) => (this.stderr = tail(this.stderr + text)));
    // A peer that a test has killed cannot take the rest of its input.
    this.process.stdin.on('error', () => {});
    running.add(this);
    this.exited = new Promise((resolve) => {
      this.process.on('error', (error) => (this.stderr += String(error)));
      this.process.on('close', (status) => {
        running.delete(this);
        resolve(status);
      });
    });
  }

  get output() {
    return this.stdout + this.stderr;
  }

  get alive() {
    return running.has(this);
  }

  async waitFor(pattern: RegExp, seconds = 60) {
    await until(String(pattern), () => pattern.test(this.output) || !this.alive, seconds).catch(() => {});
    const match = pattern.exec(this.output);
    if (!match) throw new Error(`${this.process.spawnargs.join(' ')} never said ${pattern}:\n${this.output}`);
    return match;
  }

  async stop(signal: NodeJS.Signals = 'SIGKILL') {
    this.process.kill(signal);
    return this.exited;
  }
}

function tail(text: string) {
  return text.length > 4_000_000 ? text.slice(-2_000_000) : text;
}
