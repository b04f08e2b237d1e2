import { Module, type Status, type Parameter } from '../module.js';
import { Quantity } from './quantity.js';

const LOAD = 10; // Ohm
const SELF = 0;
const OTHER = 1;

interface Kind {
  name: string;
  other: string;
  quantity: Quantity;
  max: number;
  /** Its value when 1 A flows through the sample. */
  perAmpere: number;
}

/** Current or voltage. Whichever got a target last is held, and the other follows from the load. */
class SupplyOutput extends Module {
  private readonly value: Parameter<number>;
  private readonly status: Parameter<Status>;
  private readonly target: Parameter<number>;
  private readonly controlledBy: Parameter<number>;
  private readonly controlActive: Parameter<boolean>;

  constructor(
    private readonly kind: Kind,
    private readonly other: () => SupplyOutput,
  ) {
    const { name, quantity, max } = kind;
    super(name, { description: `Sample ${name}`, interface_classes: ['Writable'], group: 'supply' });
    this.value = this.parameter<number>('value', 0, {
      description: `Measured ${name}`,
      datainfo: quantity.datainfo(),
    });
    this.status = this.statusParameter({ IDLE: 100 }, [100, '']);
    this.target = this.parameter<number>(
      'target',
      0,
      {
        description: `Wanted ${name}. Setting it takes control from ${kind.other}`,
        datainfo: quantity.datainfo({ min: -max, max }),
      },
      (target) => this.hold(target),
    );
    this.controlledBy = this.parameter<number>('controlled_by', SELF, {
      description: `The module that decides the ${name}`,
      datainfo: { type: 'enum', members: { self: SELF, [kind.other]: OTHER } },
      group: 'control',
    });
    this.controlActive = this.parameter<boolean>('control_active', true, {
      description: `Whether the ${name} follows this target`,
      datainfo: { type: 'bool' },
      group: 'control',
    });
  }

  hold(target: number): void {
    const other = this.other();
    other.setControl(OTHER);
    this.setControl(SELF);
    for (const { status } of [other, this]) status.set([100, `constant ${this.kind.name}`]);
    other.value.set(other.kind.quantity.reading((target / this.kind.perAmpere) * other.kind.perAmpere));
    this.value.set(target);
    this.target.set(target);
  }

  private setControl(controller: number): void {
    this.controlledBy.set(controller);
    this.controlActive.set(controller === SELF);
  }
}

export function createSupply(): Module[] {
  const current: SupplyOutput = new SupplyOutput(
    { name: 'current', other: 'voltage', quantity: new Quantity('A', 4), max: 2, perAmpere: 1 },
    () => voltage,
  );
  const voltage = new SupplyOutput(
    { name: 'voltage', other: 'current', quantity: new Quantity('V', 3), max: 2 * LOAD, perAmpere: LOAD },
    () => current,
  );
  current.hold(0);
  return [current, voltage];
}
