import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { planFor } from '../../../src/bridge/plan.js';
import { loadMapping } from '../../../src/config/load.js';
import { scratchFolder } from '../../support/bridge.js';
import { SoftPv } from '../pv/soft-pv.js';

const NODE = 'nodes:\n  cryo:\n    address: cryo.example.org:10767\n    prefix: "SE:"\n';

const SITE_FILE = Buffer.from(
  `# Geändert für die Südhalle
UAG(staff) { $(STAFF=nobody) }
ASG(DEFAULT) { INPA("ring:mode") RULE(1, WRITE) { CALC("A=1") } }
ASG(BEAM) { INPA("ring:beam") RULE(1, WRITE) { CALC("A>0") } }
ASG(SE) { RULE(1, WRITE) { UAG(staff) } }
`,
  'latin1',
);

function plan(text: string, env = {}) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'site.acf'), SITE_FILE);
  writeFileSync(join(folder, 'm.yaml'), text);
  return planFor(loadMapping(join(folder, 'm.yaml'), env), env);
}

const withGroups = (groups: string) => `${NODE}access: { file: site.acf, groups: { ${groups} } }\n`;

test.each(['"SE:*": SE', '"*": SE', '"SE:mf:*": SE, "S?*": SE'])(
  "a site's file with Latin-1 comments, a macro and CALC in other groups serves for %s",
  (groups) => {
    const { access } = plan(withGroups(groups), { STAFF: 'alice,bob' });
    const pv = new SoftPv('SE:T', 'DOUBLE', 0, { accessGroup: 'SE' });
    const writes = (user) => access.rights(pv, { user, host: 'h', address: '127.0.0.1', port: 1 }).write;
    expect(['bob', 'nobody'].map(writes)).toEqual([true, false]);
  },
);

test.each([
  [withGroups('"SE:mf:*": BEAM, "*": SE'), /site.acf:4: CALC cannot .* ASG "BEAM" is used at .*m.yaml:5/],
  [withGroups('"SE:mf:*": SE'), /site.acf:3: CALC cannot .* "SE:\*": ANOTHER_GROUP/],
  [withGroups('"SE:*:target": SE'), /site.acf:3: CALC/],
  [`${withGroups('"SE:*": SE')}busyRecords: { Hold: {} }`, /site.acf:3: CALC .* "Hold": ANOTHER_GROUP/],
  [`${withGroups('"*": SE')}busyRecords: { Hold: { ASG: BEAM } }`, /site.acf:4: CALC/],
])('CALC in a group that is used is an error (%#)', (text, message) => {
  expect(() => plan(text)).toThrow(message);
});

test.each([
  [NODE.replace('"SE:"', 'SE'), /m.yaml:4: .*gives SET:value; write "SE:"/],
  [`${NODE}state: lost/state.json`, /m.yaml:5: state: the folder .*lost does not exist.*create it/],
  [`${NODE}state: site.acf/state.json`, /m.yaml:5: state: the folder .* does not exist/],
  [`${NODE}state: .`, /m.yaml:5: state: .* is a folder/],
  [`${NODE}redis: { url: "rediss://r", tls: { ca: ca.pem } }`, /m.yaml:5: redis.tls.ca: .* cannot be read/],
])('what can run, but is likely a mistake, gets a warning (%#)', (text, warning) => {
  expect(plan(text).warnings).toEqual([expect.stringMatching(warning)]);
});

test.each([
  `${NODE}state: state.json`,
  NODE.replace('SE:', 'SE_'),
  `${NODE.replace('SE:', 'SE')}    naming: "{prefix}-{module}:{name}"`,
])('a sound mapping gets none (%#)', (text) => {
  expect(plan(text).warnings).toEqual([]);
});
