import { expect, test, vi } from 'vitest';
import { scalarShape } from '../../../src/records/base/definition.js';
import { ValueRecord } from '../../../src/records/values/record.js';
import { ViewRecord } from '../../../src/records/values/view.js';

function doubled(fields = {}) {
  const definition = { name: 'X', shape: scalarShape('ai', 'DOUBLE'), accessGroup: '', locked: false };
  const behind = new ValueRecord({ ...definition, fields: {} });
  const conversion = { kind: 'scaled', scale: 2, offset: 0 } as const;
  const view = new ViewRecord({ ...definition, fields }, behind, {
    conversion,
    waits: true,
    passesProcess: true,
  });
  return { behind, view };
}

test('a view hears of no update until it is opened, and is then up to date at once', () => {
  const { behind, view } = doubled();
  const heard = vi.spyOn(view, 'recordChanged');
  behind.update(1);
  behind.update(2);
  expect(heard).not.toHaveBeenCalled();
  expect(view.field('VAL').reading).toEqual({ ...behind.reading, value: 4 });
  behind.update(3);
  expect(view.reading).toEqual({ ...behind.reading, value: 6 });
});

test("the end of a move posts what the view's own deadband has held back", () => {
  const { behind, view } = doubled({ MDEL: 10 });
  const values = [];
  view.field('VAL').subscribe({ posted: (mask) => mask & 1 && values.push(view.reading.value) });
  behind.update(1);
  behind.update(2);
  expect(values).toEqual([2]);
  behind.flush();
  expect(values).toEqual([2, 4]);
});
