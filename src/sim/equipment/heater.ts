import { Module } from '../module.js';
import { clamp, Quantity } from './quantity.js';

const POWER = new Quantity('W', 3);
const MAX_POWER = 80;

export const CONTROLLED_BY = { self: 0, T: 1 };

interface Loop {
  setControlActive(active: boolean): void;
  /** Ends its move. Follows the hand-over, so that no client takes that IDLE for an arrival. */
  rest(): void;
}

/** The output of the temperature loop, or a fixed power once a client gives it a target. */
export class Heater extends Module {
  readonly value = this.parameter<number>('value', 0, {
    description: 'Heater power',
    datainfo: POWER.datainfo(),
  });
  readonly status = this.statusParameter({ IDLE: 100 }, [100, 'driven by T']);
  readonly target = this.parameter<number>(
    'target',
    0,
    {
      description: 'Fixed power. Setting it takes control from T',
      datainfo: POWER.datainfo({ min: 0, max: MAX_POWER }),
    },
    (power) => this.hold(power),
  );
  readonly controlledBy = this.parameter<number>('controlled_by', CONTROLLED_BY.T, {
    description: 'The module that sets the power',
    datainfo: { type: 'enum', members: CONTROLLED_BY },
    group: 'control',
  });
  readonly controlActive = this.parameter<boolean>('control_active', false, {
    description: 'Whether the power follows this target',
    datainfo: { type: 'bool' },
    group: 'control',
  });

  constructor(private readonly loop: Loop) {
    super('heater', { description: 'Sample heater', interface_classes: ['Writable'], group: 'cryostat' });
  }

  hold(power: number): void {
    this.handOver(CONTROLLED_BY.self);
    this.loop.rest();
    this.output(power);
    this.target.set(power);
  }

  handOver(controller: number): void {
    const byLoop = controller === CONTROLLED_BY.T;
    this.controlledBy.set(controller);
    this.loop.setControlActive(byLoop);
    this.controlActive.set(!byLoop);
    this.status.set([100, byLoop ? 'driven by T' : 'fixed power']);
  }

  output(power: number): void {
    this.value.set(POWER.reading(clamp(power, 0, MAX_POWER)));
  }
}
