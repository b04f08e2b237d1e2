// Random accessibles for one module, many of them malformed.
import fc from 'fast-check';
import { command, setting } from './scripted-node.js';

const { datainfo } = fc.letrec((tie) => {
  const odd = fc.oneof(fc.nat(5), fc.constantFrom(-1, 0.5, 1e300, NaN, null, 'x', '$', [], {}, [2, 2]));
  const key = fc.constantFrom('a', 'b', 'code', '__proto__', 'constructor', 'a b', 'a_b', '', '0');
  const type = fc.constantFrom(
    'double',
    'scaled',
    'int',
    'bool',
    'enum',
    'string',
    'blob',
    'array',
    'tuple',
    'struct',
    'matrix',
    'command',
    'x',
  );
  const members = fc.oneof(
    { maxDepth: 3 },
    odd,
    fc.dictionary(key, fc.nat(3)),
    tie('datainfo'),
    fc.array(tie('datainfo'), { maxLength: 3 }),
    fc.dictionary(key, tie('datainfo'), { maxKeys: 3 }),
  );
  const elementtype = fc.constantFrom('<f4', '>i8', '<f2');
  const fields = {
    type,
    members,
    elementtype,
    min: odd,
    max: odd,
    scale: odd,
    maxlen: odd,
    unit: odd,
    maxchars: odd,
  };
  return { datainfo: fc.record(fields, { requiredKeys: ['type', 'members'] }) };
});

const accessible = fc.oneof(
  datainfo.map(setting),
  datainfo.map((type) => command({ argument: type, result: type })),
);
export const accessibles = fc.dictionary(
  fc.constantFrom('value', 'target', 'status', 'go', 'x', 'BUSY', 'constructor'),
  accessible,
  { maxKeys: 4 },
);
