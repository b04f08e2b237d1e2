import { expect, test } from 'vitest';
import { runCommand } from '../../support/bridge.js';
import { held } from '../../support/callbacks.js';
import { describe, drivable } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';

function equipment(importances: Record<string, number>) {
  const report = describe({ vti: drivable(), stick: drivable() });
  for (const [name, importance] of Object.entries(importances))
    report.modules[name].meaning = ['temperature', importance];
  return report;
}

test('an alias follows its meaning to another module, and a held callback does not', async () => {
  const aliases = { Temp: '@temperature:value', 'Temp:SP': '@temperature_regulation:target' };
  const values = { 'vti:value': 4, 'stick:value': 7 };
  const { ca, node, bridge, asked } = await scriptedRig(equipment({ vti: 20 }), values, { aliases });
  const change = (importances) => {
    node.description = equipment(importances);
    node.cut();
  };
  const temperature = await ca.monitor('Temp');
  await temperature.until(4);
  node.answer(
    'change vti:target',
    'update vti:status [[300,""],{}]',
    'update vti:target [5,{}]',
    'changed vti:target [5,{}]',
  );
  const move = held(ca, 'Temp:SP', 5);
  await asked('change vti:target');

  change({ vti: 20, stick: 30 });
  await temperature.until(7);
  expect([await move.ended, node.writes]).toEqual(['ECA_DISCONN', ['change vti:target 5']]);
  expect(await ca.value('Temp:SP.NAME')).toBe('Temp:SP');
  expect(await ca.text('Temp.NAME$')).toBe('Temp');
  expect(await ca.value('SE:stick:target.NAME')).toBe('SE:stick:target');
  const { stdout } = await runCommand(['list', bridge.file]);
  expect(stdout).toMatch(/^Temp .* stick:value +@temperature:value$/m);
  expect(stdout).toMatch(/^SE:vti:value .* temperature, importance 20$/m);

  change({ vti: 30, stick: 30 });
  await bridge.untilLogged(/Temp is not served: vti and stick tie/);
  await until('the alias to go', () => !ca.connected('Temp'));
});
