import { expect, test } from 'vitest';
import { atLastCallback } from '../../support/callbacks.js';
import { IN_TIME, LATE_BUSY } from '../../support/frappy.js';
import { rigForTest } from '../../support/rig.js';

test.each([
  ['in time', IN_TIME, 'T', 0],
  ['late', LATE_BUSY, 'late', 1],
])(
  'a 20-point scan never measures early on a module that goes BUSY %s',
  async (_, modules, name, warnings) => {
    const { ca, tap, bridge } = await rigForTest(modules);
    const pvs = ['value', 'status', 'BUSY', 'OUTCOME'].map((item) => `SE:${name}:${item}`);
    for (const pv of pvs) await ca.monitor(pv, pv.endsWith('value') ? {} : { type: 'STRING' });
    const points = Array.from({ length: 20 }, (_, index) => 12 + 2 * index);

    for (const point of points) {
      expect(await ca.putCallback(`SE:${name}:target`, point)).toBe('ECA_NORMAL');
      expect(atLastCallback(ca, pvs)).toEqual([point, 'IDLE', 'Done', 'Done']);
    }

    expect(tap.writes).toEqual(points.map((point) => `change ${name}:target ${point}`));
    expect(bridge.logged(/turned BUSY/)).toHaveLength(warnings);
  },
);
