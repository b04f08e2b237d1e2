// JCA, the Channel Access library under Phoebus and the Archiver Appliance, in a Java process.
import { createInterface } from 'node:readline';
import { Child, ROOT } from '../support/child.js';
import { until } from '../support/until.js';
import { installJar, jarOf } from './maven.js';

const VERSION = '2.4.12';
const JAR = jarOf('jca', VERSION);

export const MASK = { VALUE: 1, LOG: 2, ALARM: 4 };
/** JCA's stamps are microseconds since then. */
export const EPICS_EPOCH = Date.UTC(1990, 0, 1);

export const installJca = () => installJar('org.epics', 'jca', VERSION);

/** The text in a CHAR array, or undefined if no zero closes it. */
export function textOf({ values }) {
  const end = values.indexOf(0);
  return end === -1 ? undefined : Buffer.from(values.slice(0, end)).toString();
}

export class Jca {
  private readonly child: Child;
  private readonly listeners: ((answer) => void)[] = [];
  private readonly channels = new Map();

  private constructor(env: object) {
    // JCA would otherwise start a repeater that outlives the test.
    const flags = ['-Djca.use_env=true', '-DCA_DISABLE_REPEATER=true', '-XX:TieredStopAtLevel=1'];
    this.child = new Child('java', [...flags, '-cp', JAR, `${ROOT}test/java/Client.java`], { env });
    createInterface({ input: this.child.process.stdout }).on('line', (line) => {
      if (!/^\[\d+,/.test(line)) return;
      const [id, answer] = JSON.parse(line);
      this.listeners[id](answer);
    });
  }

  /** `env` comes from loopback.ts. */
  static async start(env: Record<string, string>) {
    if (env.EPICS_CA_AUTO_ADDR_LIST !== 'NO') throw new Error('Jca needs an environment from loopback.ts');
    const jca = new Jca(env);
    await jca.child.waitFor(/^ready$/m);
    return jca;
  }

  /** Where JCA reports what it could not decode. */
  get complaints() {
    return this.child.stderr.match(/^.*(SEVERE|Exception).*$/gm) ?? [];
  }

  connect(pv: string) {
    if (!this.channels.has(pv)) this.channels.set(pv, this.request(['connect', pv]));
    return this.channels.get(pv);
  }

  /** DBR_CTRL with a count of 1. */
  async metadata(pv: string) {
    await this.connect(pv);
    return this.request(['metadata', pv]);
  }

  /** DBR_TIME with a count of 0. Resolves after the first event, with a list that goes on growing. */
  async monitor(pv: string, mask = MASK.VALUE) {
    await this.connect(pv);
    const events = [];
    await this.request(['monitor', pv, mask], (event) => events.push(event));
    return events;
  }

  /**
   * Resolves with the callback's status. Text goes to a CHAR array as Phoebus sends it: as DBR_LONG.
   * `atCallback` runs before any later event is taken in.
   */
  async put(pv: string, value: number | string, atCallback?: () => void) {
    const { type } = await this.connect(pv);
    const kind = typeof value === 'number' ? 'number' : type === 'DBR_BYTE' ? 'characters' : 'string';
    return (await this.request([kind, pv, value], atCallback)).eca;
  }

  stop() {
    return this.child.stop();
  }

  private async request(words: (string | number)[], each?: (answer) => void) {
    let first;
    const count = this.listeners.push((answer) => {
      first ??= answer;
      each?.(answer);
    });
    this.child.process.stdin.write(`${[count - 1, ...words].join('\t')}\n`);
    await until(`JCA's answer to ${words.join(' ')}`, () => first || !this.child.alive, 90);
    if (!first || first.error) throw new Error(`${words.join(' ')}: ${first?.error ?? this.child.stderr}`);
    return first;
  }
}
