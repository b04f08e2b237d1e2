// A bridge on a host of the bed, and the keepalived beside it.
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { scratchFolder, writeMapping } from '../../support/bridge.js';
import { type Child, IS_ROOT, ROOT } from '../../support/child.js';
import { type Release, releaseCommand } from '../../support/release.js';
import type { Host } from './network.js';
import { eventually, now } from './time.js';

export const HTTP_PORT = 8064;

export interface Launch {
  /** Runs in place of the present code. */
  release?: Release;
  /** Seconds by which its wall clock is ahead. */
  clockAhead?: number;
  env?: object;
}

export async function bridgeCommand(release?: Release) {
  return release ? releaseCommand(release) : [`${ROOT}dist/cli/main.js`];
}

export class Member {
  child!: Child;
  keepalived!: Child;
  /** The log of its present process. */
  log: { msg: string; at: number; cause?: string; pv?: string; fault?: string }[] = [];
  earlier: Member['log'] = [];
  serving = false;
  private readonly file = join(scratchFolder(), 'mapping.yaml');

  constructor(
    readonly host: Host,
    public mapping,
  ) {}

  get name() {
    return this.host.name;
  }

  async start({ release, clockAhead, env: own }: Launch = {}) {
    const command = await bridgeCommand(release);
    const clock = `data:text/javascript,const { now } = Date; Date.now = () => now() + ${clockAhead}e3;`;
    const args = [...(clockAhead ? ['--import', clock] : []), ...command];
    // The defaults are under test, so the developer's own EPICS settings must not reach it.
    const inherited = Object.keys(process.env).filter((name) => name.startsWith('EPICS_'));
    const env = Object.fromEntries(inherited.map((name) => [name, undefined]));
    this.earlier = [...this.earlier, ...this.log].slice(-100);
    const log = (this.log = []);
    this.child = this.host.spawn(process.execPath, [...args, 'run', writeMapping(this.mapping, this.file)], {
      ...env,
      ...own,
    });
    this.child.process.on('exit', () => (this.serving = false));
    createInterface({ input: this.child.process.stderr }).on('line', (line) => {
      const record = line.startsWith('{') ? JSON.parse(line) : { msg: line };
      if (!record.pv?.endsWith(':ramp')) log.push({ ...record, at: now() });
      if (/^(Serving|Standing by)$/.test(record.msg)) this.serving = record.msg === 'Serving';
    });
    await this.untilLogged(/^Listening/);
  }

  /** If it has a floating address. The configuration is the one shipped, whose example values are the bed's. */
  startKeepalived() {
    if (!this.mapping.floatingAddress) return;
    // In a user namespace it cannot start its check, and takes that for a success.
    if (!IS_ROOT) throw new Error('The tests of the floating address need root, for keepalived');
    const folder = scratchFolder();
    const file = `${ROOT}deploy/keepalived.conf`;
    const files = ['--use-file', file, '--pid', `${folder}/pid`, '--vrrp_pid', `${folder}/vrrp.pid`];
    // In a PID namespace, so that its own children die with it.
    const keepalived = ['keepalived', '--dont-fork', '--log-console', '--no-syslog', '--vrrp', ...files];
    this.keepalived = this.host.spawn('unshare', ['--pid', '--kill-child', ...keepalived]);
  }

  logged(pattern: RegExp) {
    return this.log.filter(({ msg }) => pattern.test(msg));
  }

  untilLogged(pattern: RegExp, times = 1) {
    return eventually(`${this.name} to log ${pattern}`, () => this.logged(pattern)[times - 1]).catch(
      (cause) => {
        throw new Error(`${cause.message}:\n${this.child.stderr.slice(-3000)}`, { cause });
      },
    );
  }

  untilServing(serving = true) {
    return eventually(`${this.name} to ${serving ? 'serve' : 'stand by'}`, () => this.serving === serving);
  }

  /** Until it is a warm standby. */
  async standingBy() {
    await this.untilLogged(/^Standing by for SE:/);
    await this.untilLogged(/^Connected/);
  }

  /** The kinds of the faults in its status. */
  async faults(): Promise<string[]> {
    return JSON.parse((await this.http('/api/status')).body).faults.map(({ kind }) => kind);
  }

  untilFaults(...kinds: string[]) {
    return eventually(
      `${this.name} to have the faults [${kinds}]`,
      async () => String(await this.faults()) === String(kinds),
    );
  }

  /** What it has logged of faults, past ones too. */
  get loggedFaults() {
    return this.log.filter(({ fault }) => fault).map(({ msg }) => msg);
  }

  signal(signal: NodeJS.Signals) {
    this.child.process.kill(signal);
  }

  async http(path: string) {
    const url = `http://127.0.0.1:${HTTP_PORT}${path}`;
    const text = await this.host.run(
      'curl',
      '--silent',
      '--noproxy',
      '*',
      '--write-out',
      '%{http_code}',
      url,
    );
    return { status: Number(text.slice(-3)), body: text.slice(0, -3) };
  }
}
