import { Module } from '../module.js';
import { Quantity } from './quantity.js';

const PERCENT = new Quantity('%', 1);
const STATUS = { IDLE: 100, WARN: 200 };
const START = 85;
const LOW = 20;
const BOIL_OFF = 0.5 / 3600; // % per second
const QUENCH_LOSS = 25;

export class HeliumLevel extends Module {
  private readonly value = this.parameter<number>('value', START, {
    description: 'Liquid helium level',
    datainfo: PERCENT.datainfo({ min: 0, max: 100 }),
  });
  private readonly status = this.statusParameter(STATUS, [STATUS.IDLE, 'level is good']);
  private level = START;

  constructor() {
    super('helium', {
      description: 'Helium level in the magnet bath',
      interface_classes: ['Readable'],
      group: 'magnet',
      meaning: { function: 'level', importance: 20, belongs_to: 'other' },
    });
    this.command('_fill', { description: 'Fill the bath' }, () => this.setLevel(100));
  }

  override step(seconds: number): void {
    this.setLevel(this.level - BOIL_OFF * seconds);
  }

  quench(): void {
    this.setLevel(this.level - QUENCH_LOSS);
  }

  private setLevel(level: number): void {
    this.level = Math.max(level, 0);
    this.value.set(PERCENT.reading(this.level));
    this.status.set(this.level < LOW ? [STATUS.WARN, 'level is low'] : [STATUS.IDLE, 'level is good']);
  }
}
