import { Module, type Status, Refusal } from '../module.js';
import { clamp, Quantity } from './quantity.js';

const TESLA = new Quantity('T', 4);
const RATE = new Quantity('T/min', 2);
const STATUS = { IDLE: 100, PREPARING: 340, RAMPING: 370, STABILIZING: 380, FINALIZING: 390, ERROR: 400 };
const MODE = { driven: 1, persistent: 2 };

const SWITCH_TIME = 0.6; // s, to warm or to cool
const SETTLE_TIME = 0.4; // s

/** A superconducting magnet. Its field can change only while the persistent switch is warm. */
export class Magnet extends Module {
  private readonly value = this.parameter<number>('value', 0, {
    description: 'Field at the sample',
    datainfo: TESLA.datainfo(),
  });
  private readonly status = this.statusParameter(STATUS, [STATUS.IDLE, 'persistent']);
  private readonly target = this.parameter<number>(
    'target',
    0,
    { description: 'Wanted field', datainfo: TESLA.datainfo({ min: -9, max: 9 }) },
    (target) => this.changeTarget(target),
  );
  private readonly ramp = this.setting<number>('ramp', 30, {
    description: 'Speed of the field',
    datainfo: RATE.datainfo({ min: 0.01, max: 600 }),
    group: 'ramping',
  });
  private readonly mode = this.parameter<number>(
    'mode',
    MODE.persistent,
    {
      description: 'At field: driven keeps the switch warm, persistent lets it cool',
      datainfo: { type: 'enum', members: MODE },
      group: 'persistence',
    },
    (mode) => this.changeMode(mode),
  );
  private readonly switchHeater = this.parameter<boolean>('_switch_heater', false, {
    description: 'Heater of the persistent switch',
    datainfo: { type: 'bool' },
    group: 'persistence',
    visibility: 'advanced',
  });

  private field = 0;
  /** From 0, superconducting, to SWITCH_TIME, fully warm. */
  private warmth = 0;
  private settleLeft = 0;
  private quenched = false;

  constructor(private readonly onQuench: () => void) {
    super('mf', {
      description: 'Magnetic field',
      interface_classes: ['Drivable'],
      group: 'magnet',
      meaning: { function: 'magneticfield', importance: 20, belongs_to: 'sample' },
    });
    this.command('stop', { description: 'End the ramp where it is' }, () => this.stop());
    this.command(
      'clear_errors',
      { description: 'Recover from a quench, at zero field', group: 'faults' },
      () => this.clearErrors(),
    );
    this.command(
      '_quench',
      { description: 'Simulate a quench', group: 'faults', visibility: 'advanced' },
      () => this.quench(),
    );
  }

  override step(seconds: number): void {
    this.warmth = clamp(this.warmth + (this.switchHeater.value ? seconds : -seconds), 0, SWITCH_TIME);
    const [code] = this.status.value;
    if (code === STATUS.RAMPING) {
      const reach = (this.ramp.value / 60) * seconds;
      this.field = clamp(this.target.value, this.field - reach, this.field + reach);
      this.settleLeft = SETTLE_TIME;
      this.value.set(this.field === this.target.value ? this.field : TESLA.reading(this.field));
    } else if (code === STATUS.STABILIZING) this.settleLeft -= seconds;
    this.advance(this.target.value);
  }

  private changeTarget(target: number): void {
    if (this.quenched) throw new Refusal('IsError', 'the magnet has quenched: run clear_errors first');
    this.advance(target);
    this.target.set(target);
  }

  private changeMode(mode: number): void {
    this.mode.set(mode);
    this.advance(this.target.value);
  }

  private stop(): void {
    if (this.quenched || this.field === this.target.value) return;
    this.field = this.value.value;
    this.changeTarget(this.field);
  }

  private quench(): void {
    if (this.quenched) return;
    this.quenched = true;
    this.field = this.warmth = this.settleLeft = 0;
    this.value.set(0);
    this.advance(this.target.value);
    this.onQuench();
  }

  private clearErrors(): void {
    if (!this.quenched) return;
    this.quenched = false;
    // Otherwise it would ramp back up without being asked.
    this.target.set(0);
    this.advance(0);
  }

  private advance(target: number): void {
    const moving = this.field !== target || this.settleLeft > 0;
    this.switchHeater.set(!this.quenched && (moving || this.mode.value === MODE.driven));
    this.status.set(this.statusOnTheWayTo(target));
  }

  private statusOnTheWayTo(target: number): Status {
    if (this.quenched) return [STATUS.ERROR, 'quench'];
    if (!this.switchHeater.value) {
      return this.warmth > 0 ? [STATUS.FINALIZING, 'cooling the switch'] : [STATUS.IDLE, 'persistent'];
    }
    if (this.warmth < SWITCH_TIME) return [STATUS.PREPARING, 'warming the switch'];
    if (this.field !== target) return [STATUS.RAMPING, 'ramping'];
    return this.settleLeft > 0 ? [STATUS.STABILIZING, 'stabilizing'] : [STATUS.IDLE, 'driven'];
  }
}
