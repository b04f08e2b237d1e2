import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ChannelTable } from '../../../src/pv/server/channel-table.js';
import { FUZZ } from '../ca/bench.js';

test('the table holds what a Map would, and gives no SID twice', () => {
  const steps = fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'large' });
  const property = fc.property(steps, (deletions) => {
    const table = new ChannelTable<{ sid: number }>();
    const issued: { sid: number }[] = [];
    const open = new Set<{ sid: number }>();
    for (const pick of deletions) {
      const channel = pick === null ? undefined : issued[pick % issued.length];
      if (channel) {
        table.delete(channel.sid);
        open.delete(channel);
      } else {
        issued.push(table.add((sid) => ({ sid })));
        open.add(issued.at(-1)!);
      }
    }
    expect(new Set(issued.map(({ sid }) => sid)).size).toBe(issued.length);
    expect(issued.map(({ sid }) => table.get(sid))).toEqual(
      issued.map((one) => (open.has(one) ? one : undefined)),
    );
    expect([table.size, new Set(table.values())]).toEqual([open.size, open]);
  });
  fc.assert(property, FUZZ);
});
