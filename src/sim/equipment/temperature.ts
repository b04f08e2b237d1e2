import { Module, Refusal } from '../module.js';
import { CONTROLLED_BY, Heater } from './heater.js';
import { clamp, Quantity } from './quantity.js';

const KELVIN = new Quantity('K', 3);
const RATE = new Quantity('K/min', 1);
const SECONDS = new Quantity('s', 1);
const STATUS = { IDLE: 100, RAMPING: 370, STABILIZING: 380 };
const RANGE = { min: 1.5, max: 325 };
const START = 10;

const BATH = 1.4; // K
const HEAT_LINK = 0.24; // W/K
const HEAT_CAPACITY = 2; // J/K
const NOISE = 0.001; // K
const TOLERANCE = 0.002; // K
const STABLE_TIME = 0.3; // s
/** The loop's time constant in seconds, times its gain `p`. */
const LAG_TIMES_GAIN = 10;
const READING_INTERVAL_AT_REST = 1; // s

export class Temperature extends Module {
  readonly heater = new Heater({
    setControlActive: (active) => this.controlActive.set(active),
    rest: () => this.rest(),
  });

  private readonly value = this.parameter<number>('value', START, {
    description: 'Sample temperature',
    datainfo: KELVIN.datainfo(),
  });
  private readonly status = this.statusParameter(STATUS, [STATUS.IDLE, 'at target']);
  private readonly target = this.parameter<number>(
    'target',
    START,
    { description: 'Wanted temperature', datainfo: KELVIN.datainfo(RANGE) },
    (target) => this.changeTarget(target),
  );
  private readonly limits = this.parameter<[number, number]>(
    'target_limits',
    [RANGE.min, RANGE.max],
    {
      description: 'Lowest and highest target allowed',
      datainfo: { type: 'tuple', members: [KELVIN.datainfo(RANGE), KELVIN.datainfo(RANGE)] },
      group: 'limits',
      visibility: 'advanced',
    },
    (limits) => this.changeLimits(limits),
  );
  private readonly ramp = this.setting<number>('ramp', 60, {
    description: 'Speed of the setpoint',
    datainfo: RATE.datainfo({ min: 0.1, max: 6000 }),
    group: 'ramping',
  });
  private readonly setpoint = this.parameter<number>('setpoint', START, {
    description: 'Where the ramp is now',
    datainfo: KELVIN.datainfo(),
    group: 'ramping',
  });
  private readonly timeToTarget = this.parameter<number>('time_to_target', 0, {
    description: 'Time until the ramp ends',
    datainfo: SECONDS.datainfo(),
    group: 'ramping',
  });
  private readonly controlActive = this.parameter<boolean>('control_active', true, {
    description: 'Whether the loop drives the heater',
    datainfo: { type: 'bool' },
    group: 'control',
  });
  private readonly ctrlpars = this.setting(
    'ctrlpars',
    { p: 50, i: 20, d: 0 },
    {
      description: 'PID settings. A larger p settles sooner',
      datainfo: {
        type: 'struct',
        members: {
          p: { type: 'double', min: 1, max: 1000, fmtstr: '%.1f' },
          i: { type: 'double', min: 0, max: 1000, fmtstr: '%.1f' },
          d: { type: 'double', min: 0, max: 200, fmtstr: '%.1f' },
        },
      },
      group: 'control',
      visibility: 'expert',
    },
  );

  private kelvin = START;
  /** The setpoint before rounding, which would stall a slow ramp. */
  private aim = START;
  private stableFor = 0;
  private sinceReading = 0;

  constructor() {
    super('T', {
      description: 'Sample temperature',
      interface_classes: ['Drivable'],
      group: 'cryostat',
      meaning: { function: 'temperature', importance: 20, belongs_to: 'sample' },
    });
    this.command('stop', { description: 'End the ramp where it is' }, () => this.stop());
    this.command('control_off', { description: 'Switch the loop and the heater off', group: 'control' }, () =>
      this.heater.hold(0),
    );
    this.heater.output(HEAT_LINK * (START - BATH));
  }

  override step(seconds: number): void {
    if (this.controlActive.value) this.regulate(seconds);
    else this.approach(BATH + this.heater.value.value / HEAT_LINK, seconds / (HEAT_CAPACITY / HEAT_LINK));

    this.sinceReading += seconds;
    if (this.busy || this.sinceReading >= READING_INTERVAL_AT_REST) {
      this.sinceReading = 0;
      this.value.set(KELVIN.reading(this.kelvin, NOISE));
    }
    // Last, so that the final value is out before IDLE.
    if (this.busy) this.reportProgress();
  }

  private get busy(): boolean {
    return this.status.value[0] !== STATUS.IDLE;
  }

  private changeTarget(target: number): void {
    const [low, high] = this.limits.value;
    if (target < low || target > high) {
      throw new Refusal('RangeError', `${target} K is outside target_limits, ${low} to ${high} K`);
    }
    if (!this.controlActive.value) {
      this.aim = clamp(this.kelvin, RANGE.min, RANGE.max);
      this.heater.handOver(CONTROLLED_BY.T);
    } else if (target === this.target.value) return;
    this.drive(target);
  }

  private changeLimits(limits: [number, number]): void {
    if (limits[0] > limits[1]) throw new Refusal('RangeError', 'the lower limit is above the upper one');
    this.limits.set(limits);
  }

  private stop(): void {
    if (!this.busy || this.aim === this.target.value) return;
    this.aim = this.setpoint.value;
    this.drive(this.aim);
  }

  private drive(target: number): void {
    this.stableFor = 0;
    this.reportProgress(target);
    this.target.set(target);
  }

  private rest(): void {
    this.timeToTarget.set(0);
    this.value.set(KELVIN.reading(this.kelvin, NOISE));
    this.status.set([STATUS.IDLE, 'control is off']);
  }

  private regulate(seconds: number): void {
    const reach = (this.ramp.value / 60) * seconds;
    this.aim = clamp(this.target.value, this.aim - reach, this.aim + reach);
    const before = this.kelvin;
    this.approach(this.aim, seconds / (LAG_TIMES_GAIN / this.ctrlpars.value.p));
    this.heater.output(HEAT_LINK * (this.kelvin - BATH) + (HEAT_CAPACITY * (this.kelvin - before)) / seconds);
    const there = this.aim === this.target.value && Math.abs(this.kelvin - this.aim) <= TOLERANCE;
    this.stableFor = there ? this.stableFor + seconds : 0;
  }

  private approach(kelvin: number, timeConstants: number): void {
    this.kelvin = kelvin + (this.kelvin - kelvin) * Math.exp(-timeConstants);
  }

  private reportProgress(target = this.target.value): void {
    const ramping = this.aim !== target;
    this.setpoint.set(ramping ? KELVIN.reading(this.aim) : target);
    this.timeToTarget.set(SECONDS.reading((60 * Math.abs(target - this.aim)) / this.ramp.value));
    if (ramping) this.status.set([STATUS.RAMPING, 'ramping']);
    else if (this.stableFor < STABLE_TIME) this.status.set([STATUS.STABILIZING, 'stabilizing']);
    else this.status.set([STATUS.IDLE, 'at target']);
  }
}
