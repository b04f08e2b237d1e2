// Runs client.c.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { scratchFolder } from '../../test/support/bridge.js';
import { Child } from '../../test/support/child.js';
import { CLIENT } from './setup.js';

export function namesFile(names: string[]) {
  const file = join(scratchFolder(), 'names');
  writeFileSync(file, names.join('\n'));
  return file;
}

export class Client {
  private readonly lines;

  constructor(private readonly child: Child) {
    this.lines = createInterface(child.process.stdout)[Symbol.asyncIterator]();
  }

  static async start(env: object, names: string[], work: string, args: unknown[] = [], preemptive = true) {
    // Without a PATH, libca cannot start a caRepeater that would outlive the run.
    const settings = { ...env, PATH: '', NON_PREEMPTIVE: preemptive ? undefined : '1' };
    const client = new Client(
      new Child(CLIENT, [work, namesFile(names), ...args.map(String)], { env: settings }),
    );
    await client.answer();
    return client;
  }

  /** Starts a round. Work with monitors answers twice: when it is armed, and when it is done. */
  round() {
    this.child.process.stdin.write('\n');
    return this.answer();
  }

  async answer() {
    const { value, done } = await this.lines.next();
    if (!done) return JSON.parse(value);
    await this.child.exited;
    throw new Error(this.child.stderr.trim().split('\n').at(-1));
  }

  stop() {
    return this.child.stop();
  }
}
