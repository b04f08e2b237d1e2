// An exception on any of these paths would cost a whole node its link, for one bad parameter.
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { BlackBox } from '../../../src/bridge/inspection/black-box.js';
import { catalogueOf } from '../../../src/catalogue/catalogue.js';
import { NodeRecords } from '../../../src/bridge/node/node-records.js';
import { checkMapping } from '../../../src/config/load.js';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { parseDescription } from '../../../src/secop/description.js';
import { parseMessage, reportOf } from '../../../src/secop/messages.js';
import { accessibles } from '../../support/descriptions.js';
import { fuzzing } from '../../support/fuzz.js';
import { describe } from '../../support/scripted-node.js';

const mapping = checkMapping({ nodes: { n: { address: 'h:1', prefix: 'P:' } } }, String);
const log = pino({ enabled: false });

const data = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }).map((value) => JSON.stringify([value, { t: value }])),
  fc.constantFrom('[1,{}]', '[[300,""],{}]', '[[100,""],{}]', '[NaN,{}]', '[[1,2],{}]', '[{"a":1,"b":2}]'),
  fc.string(),
);
const step = fc.record({
  pick: fc.nat(),
  data,
  action: fc.constantFrom('update', 'update', 'error_update', 'put'),
});

test('no description, report or reply throws, and every put ends', { timeout: 0 }, () => {
  const property = fc.property(accessibles, fc.array(step, { maxLength: 12 }), (chosen, steps) => {
    const requests = [];
    const nothing = () => {};
    const link = {
      ...{ log, settings: mapping.nodes.n, connected: true, serving: true, blackBox: new BlackBox(5) },
      ...{
        mayWrite: () => true,
        untilSaved: nothing,
        withdraw: nothing,
        changed: nothing,
        putEnded: nothing,
      },
      submit: (request) => requests.push(request),
    };
    const records = new NodeRecords(link);
    records.apply(catalogueOf(parseDescription(describe({ m: chosen })), mapping, 'n'));
    const module = records.modules.get('m');
    module.driver.start(undefined);
    const parameters = [...records.parameters.values()];
    const writable = records.listings().filter(({ record }) => record.writable);
    let open = 0;
    for (const { pick, data, action } of steps) {
      const report = reportOf(parseMessage(`${action} m:x ${data}`, 64));
      const { record } = writable[pick % writable.length];
      if (action === 'put') {
        const one = record.type === 'STRING' ? data : pick % 2;
        const value = record.type === 'CHAR' ? Buffer.from(data) : record.capacity > 1 ? [one] : one;
        open++;
        record.put(value, linkedPut(NO_CLIENT, true, { reply: () => open--, fail: () => open-- }));
      } else parameters[pick % parameters.length]?.report(report, true);
      requests.shift()?.answered({ kind: 'accepted', value: report.value });
    }
    module.remove('over');
    expect(open).toBe(0);
  });
  fc.assert(property, fuzzing(1000));
});
