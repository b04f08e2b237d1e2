// A description with every kind of setpoint, and with text that means something to an IOC.
import { catalogueOf } from '../../../../src/catalogue/catalogue.js';
import { checkMapping } from '../../../../src/config/load.js';
import { exportDatabases } from '../../../../src/export/db/databases.js';
import { parseDescription } from '../../../../src/secop/description.js';

export const AWKWARD = `<a> "b" $(X) \${P} \\n \\ 'c' #d Ω`;
export const LABELS = ['two\nlines', '"), $(P', 'back\\'];
export const LONG_NAME = 'a_module_with_a_name_that_goes_on_and_on_';

const parameter = (datainfo: object, readonly = false, description = AWKWARD) => ({
  datainfo,
  readonly,
  description,
});
const command = { datainfo: { type: 'command' }, description: 'a command' };
const movedBy = (datainfo: object, description?: string) => ({
  description: AWKWARD,
  accessibles: {
    value: parameter(datainfo, true, description),
    target: parameter(datainfo, false, description),
    stop: command,
  },
});

const REPORT = {
  equipment_id: AWKWARD,
  description: AWKWARD,
  modules: {
    T: movedBy({ type: 'double', unit: '"\\{x}' }),
    valve: movedBy({ type: 'enum', members: Object.fromEntries(LABELS.map((label, i) => [label, 10 * i])) }),
    flag: movedBy({ type: 'bool' }, 'Ω'.repeat(100)),
    signed: movedBy({ type: 'enum', members: { down: -1, up: 1 } }),
    text: movedBy({ type: 'string' }),
    counter: { description: '', accessibles: { go: command } },
    sensor: { description: '', accessibles: { value: parameter({ type: 'double' }, true) } },
    [`${LONG_NAME}1`]: movedBy({ type: 'int', min: 0, max: 9 }),
    [`${LONG_NAME}2`]: movedBy({ type: 'int', min: 0, max: 9 }),
  },
};

export function catalogueFor(node: object = {}, top: object = {}) {
  const nodes = { test: { address: 'tcp://127.0.0.1:1', prefix: 'SE:', ascii: false, ...node } };
  return catalogueOf(parseDescription(REPORT), checkMapping({ nodes, ...top }, String), 'test');
}

export function databaseFor(node: object = {}) {
  return exportDatabases([catalogueFor(node)]).get('test.db')!;
}
