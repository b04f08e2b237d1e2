// Rights follow the effect that a field declares, so no write may reach further than that.
import { expect, test } from 'vitest';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { scalarShape } from '../../../src/records/base/definition.js';
import { MOTOR_EFFECTS, MOTOR_FIELDS } from '../../../src/records/motor/fields.js';
import { MotorRecord } from '../../../src/records/motor/record.js';
import { ValueRecord } from '../../../src/records/values/record.js';

const definition = (name: string) =>
  ({ name, shape: { ...scalarShape('ao', 'DOUBLE'), writable: true }, fields: {}, accessGroup: '' }) as never;

/** The accessibles that writes of 0 to 3 to the field change, on a motor at rest. */
function reachedBy(field: string) {
  const reached = new Set<string>();
  const record = (name: string) => {
    const one = new ValueRecord(definition(name));
    one.device = { write: () => void reached.add(name) };
    one.update(0);
    return one;
  };
  for (const value of [0, 1, 2, 3]) {
    const parts = {
      ...Object.fromEntries(
        ['value', 'target', 'busy', 'outcome', 'ramp', 'stop'].map((name) => [name, record(name)]),
      ),
      ...{
        rampWritable: true,
        rampMayChange: () => false,
        rampPerVelocity: 60,
        resolution: 0.1,
        deadband: 0.1,
      },
      outcomeName: () => 'None',
      move: () => reached.add('target'),
      onOrder() {},
      changed() {},
    };
    const motor = new MotorRecord(definition('motor'), parts as never);
    motor.field(field)!.put(value, linkedPut(NO_CLIENT, true, { reply() {}, fail() {} }));
  }
  return [...reached].join();
}

test('each field changes at the node what it declares, and nothing else', () => {
  const fields = ['VAL', ...MOTOR_FIELDS.keys()];
  const reached = fields.map((field) => [field, reachedBy(field)]).filter(([, effect]) => effect);
  expect(Object.fromEntries(reached)).toEqual(Object.fromEntries(MOTOR_EFFECTS));
  expect(new Set(MOTOR_EFFECTS.values())).toEqual(new Set(['target', 'stop', 'ramp']));
});
