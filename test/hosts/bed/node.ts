// Frappy on a host of the bed, with its own account of every write and every arrival.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { scratchFolder } from '../../support/bridge.js';
import { type Child, PYTHON, ROOT } from '../../support/child.js';
import type { Host } from './network.js';
import { eventually } from './time.js';

export class Node {
  /** From other hosts. */
  readonly writes: { at: number; sender: string; specifier: string; value: number }[] = [];
  readonly arrivals: { at: number; module: string; value: number }[] = [];
  private replies = 0;
  private child!: Child;

  constructor(readonly host: Host) {}

  get address() {
    return `tcp://${this.host.address}:10767`;
  }

  /** Its modules start at 10 K and move 10 K/s. */
  async start(modules: string[], equipmentId = 'bed.cryostat') {
    const folder = scratchFolder();
    const config = join(folder, 'node_cfg.py');
    const lines = modules.map((name) => `Mod('${name}', 'drivables.Ramp', 'a drivable')`);
    writeFileSync(config, [`Node('${equipmentId}', 'A node', 'tcp://10767')`, ...lines].join('\n'));
    this.child = this.host.spawn(PYTHON, [`${ROOT}test/hosts/bed/node.py`, config], {
      FRAPPY_CONFDIR: folder,
      FRAPPY_LOGDIR: folder,
      FRAPPY_PIDDIR: folder,
      PYTHONPATH: `${ROOT}test/support/frappy`,
      PYTHONDONTWRITEBYTECODE: '1',
    });
    createInterface({ input: this.child.process.stdout }).on('line', (line) => {
      const event = line.startsWith('{') ? JSON.parse(line) : {};
      if (event.kind === 'write' && event.sender !== '127.0.0.1') this.writes.push(event);
      if (event.kind === 'arrival') this.arrivals.push(event);
      if (event.kind === 'reply') this.replies++;
    });
    await this.child.waitFor(/"ready"/);
    return this;
  }

  /** As an operator at the equipment would. */
  async change(specifier: string, value: number) {
    const before = this.replies;
    this.child.process.stdin.write(`change ${specifier} ${value}\n`);
    await eventually('the node to reply', () => this.replies > before);
  }

  /** The values that bridges wrote to it, in order. */
  written(specifier: string) {
    return this.writes.filter((write) => write.specifier === specifier).map(({ value }) => value);
  }

  arrivedAt(module: string, value: number) {
    return this.arrivals.find((arrival) => arrival.module === module && arrival.value === value)?.at;
  }
}
