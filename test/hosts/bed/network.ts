// Hosts on one switch. Each is a network namespace, as is the switch, so none has a way to the machine's
// own network.
import { Child, IS_ROOT } from '../../support/child.js';

const SUBNET = '192.0.2';
/** A network with a switch of its own, and no router to the first. */
export const SECOND_SUBNET = '198.51.100';
export const BROADCAST = `${SUBNET}.255`;
export const FLOATING = `${SUBNET}.100`;

/** A namespace lasts as long as this process, which ends with its input if the tests are killed. */
async function namespace(flags: string[], env = {}) {
  const keeper = new Child('unshare', [...flags, 'sh', '-c', 'echo ready; exec cat'], { env });
  await keeper.waitFor(/ready/);
  return keeper;
}

class Namespace {
  protected keeper!: Child;

  /** Whatever is started with this environment runs here. */
  get env() {
    if (!this.keeper.alive) throw new Error('The namespace is gone');
    return { NETWORK_OF: String(this.keeper.process.pid) };
  }

  /** Runs a command to its end, and gives its output. */
  async run(command: string, ...args: string[]) {
    const child = new Child(command, args, { env: this.env });
    if ((await child.exited) !== 0) throw new Error(`${command} ${args.join(' ')}: ${child.output}`);
    return child.stdout.trim();
  }

  ip(...commands: string[]) {
    return this.run('sh', '-ec', commands.map((command) => `ip ${command}`).join('\n'));
  }
}

export class Host extends Namespace {
  readonly address: string;
  private readonly children = new Set<Child>();
  private boots = 0;

  constructor(
    readonly name: string,
    private readonly number: number,
    private readonly network: Network,
    readonly subnet: string,
  ) {
    super();
    this.address = `${subnet}.${number}`;
  }

  /** Its port on the switch. */
  private get port() {
    return `${this.name}-${this.boots}`;
  }

  /** With a kernel that knows no connection. */
  async boot() {
    this.boots++;
    this.keeper = await namespace(['--net'], this.network.env);
    await this.attach(this.port, 'eth0', this.subnet);
    return this;
  }

  /** Gives its address there. */
  joinSecondNetwork() {
    return this.attach(`${this.port}-2nd`, 'eth1', SECOND_SUBNET);
  }

  private async attach(port: string, device: string, subnet: string) {
    const address = `${subnet}.${this.number}`;
    const peer = `name ${device} address 02:00:00:00:00:${this.number} netns ${this.env.NETWORK_OF}`;
    await this.network.ip(
      `link add name ${port} type veth peer ${peer}`,
      `link set ${port} master sw${subnet} up`,
    );
    await this.ip('link set lo up', `address add ${address}/24 brd + dev ${device}`, `link set ${device} up`);
    return address;
  }

  /** Drops the incoming packets that fit one of these nftables matches, and no others. */
  firewall(...matches: string[]) {
    return this.inputRules(matches.map((match) => `${match} drop`));
  }

  /** As a usual firewall: it lets in replies, loopback, and what these nftables rules accept. */
  allowOnly(rules: string[]) {
    return this.inputRules(['ct state established,related accept', 'iif lo accept', ...rules, 'drop']);
  }

  private async inputRules(rules: string[]) {
    const commands = [
      'add table ip firewall',
      'add chain ip firewall input { type filter hook input priority 0; }',
      'flush chain ip firewall input',
      ...rules.map((rule) => `add rule ip firewall input ${rule}`),
    ];
    await this.run('nft', commands.join('; '));
  }

  /** The other ends of its TCP connections to these ports, as `address:port`. */
  async connections(...ports: number[]) {
    const filter = `( ${ports.map((port) => `dport = ${port}`).join(' or ')} )`;
    const lines = (await this.run('ss', '-Htn', 'state', 'established', filter)).split('\n').filter(Boolean);
    return lines.map((line) => line.split(/\s+/)[3].replace(/\[::ffff:|\]/g, '')).sort();
  }

  async has(address: string) {
    return (await this.ip('address')).includes(` ${address}/`);
  }

  spawn(command: string, args: string[], env = {}) {
    return this.own(new Child(command, args, { env: { ...env, ...this.env } }));
  }

  own(child: Child) {
    this.children.add(child);
    void child.exited.then(() => this.children.delete(child));
    return child;
  }

  /** The cable. */
  unplug() {
    return this.network.run('ip', 'link', 'set', this.port, 'down');
  }

  plug() {
    return this.network.run('ip', 'link', 'set', this.port, 'up');
  }

  /** As at a power cut: nothing more leaves it, not even the end of a connection. */
  async die() {
    await this.unplug();
    await this.stop();
  }

  async stop() {
    await Promise.all([...this.children, this.keeper].map((child) => child?.stop()));
  }
}

function dropRules(these: Host[], those: Host[]) {
  const [ours, theirs] = [these, those].map((hosts) => `{ ${hosts.map(({ address }) => address)} }`);
  const drop = (from, to) => `add rule bridge cuts drops ip saddr ${from} ip daddr ${to} drop`;
  return `${drop(ours, theirs)}; ${drop(theirs, ours)}`;
}

export class Network extends Namespace {
  private readonly hosts: Host[] = [];

  async start() {
    this.keeper = await namespace(IS_ROOT ? ['--net'] : ['--map-root-user', '--net']);
    await this.ip(...[SUBNET, SECOND_SUBNET].map((subnet) => `link add name sw${subnet} up type bridge`));
    await this.run(
      'nft',
      'add table bridge cuts; add chain bridge cuts drops { type filter hook forward priority 0; }',
    );
    return this;
  }

  host(name: string, subnet = SUBNET) {
    this.hosts.push(new Host(name, 10 + this.hosts.length, this, subnet));
    return this.hosts.at(-1)!.boot();
  }

  /** Drops every packet between one of `these` and one of `those`, without a word to either. */
  async cut(these: Host[], those: Host[]) {
    await this.run('nft', dropRules(these, those));
  }

  /** Ends all cuts, or all but one. */
  async heal(but?: [Host[], Host[]]) {
    await this.run('nft', `flush chain bridge cuts drops; ${but ? dropRules(...but) : ''}`);
  }

  async stop() {
    await Promise.all(this.hosts.map((host) => host.stop()));
    await this.keeper?.stop();
  }
}
