import { Module } from '../module.js';
import { Quantity } from './quantity.js';

const SECONDS = new Quantity('s', 1);
const STATUS = { IDLE: 100, BUSY: 300 };
const MAX_COUNTS = 2 ** 24; // SECoP asks for integers that a 32-bit float can hold
const RATE = 1000; // counts per second

export class Counter extends Module {
  private readonly value = this.parameter<number>('value', 0, {
    description: 'Counts since go',
    datainfo: { type: 'int', min: 0, max: MAX_COUNTS, unit: 'cts' },
  });
  private readonly status = this.statusParameter(STATUS, [STATUS.IDLE, 'ready']);
  private readonly goal = this.setting<number>('goal', 2000, {
    description: 'Counting ends at this many counts',
    datainfo: { type: 'int', min: 1, max: MAX_COUNTS, unit: 'cts' },
    group: 'preset',
  });
  private readonly goalEnable = this.setting<boolean>('goal_enable', true, {
    description: 'If false, it counts until stop',
    datainfo: { type: 'bool' },
    group: 'preset',
  });
  private readonly elapsed = this.parameter<number>('_elapsed', 0, {
    description: 'Counting time',
    datainfo: SECONDS.datainfo(),
  });

  constructor() {
    super('counter', {
      description: 'Neutron counter',
      interface_classes: ['Acquisition', 'Readable'],
      group: 'detector',
    });
    this.command('go', { description: 'Clear the counts and start' }, () => this.go());
    this.command('stop', { description: 'End counting' }, () => this.end('stopped'));
  }

  override step(seconds: number): void {
    if (!this.counting) return;
    const goal = this.goalEnable.value ? this.goal.value : MAX_COUNTS;
    const mean = RATE * seconds;
    // The difference of two uniform numbers has variance 1/6; this scales it to Poisson's.
    const arrived = Math.max(0, Math.round(mean + Math.sqrt(6 * mean) * (Math.random() - Math.random())));
    this.elapsed.set(SECONDS.reading(this.elapsed.value + seconds));
    if (this.value.value < goal) this.value.set(Math.min(this.value.value + arrived, goal));
    if (this.value.value >= goal) this.end('goal reached');
  }

  private get counting(): boolean {
    return this.status.value[0] === STATUS.BUSY;
  }

  private go(): void {
    if (this.counting) return;
    this.status.set([STATUS.BUSY, 'counting']);
    this.value.set(0);
    this.elapsed.set(0);
  }

  private end(reason: string): void {
    if (this.counting) this.status.set([STATUS.IDLE, reason]);
  }
}
