// Who may write, over both protocols, judged by what reaches the node.
import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BridgeProcess, scratchFolder } from '../../support/bridge.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import {
  DOUBLE,
  ScriptedNode,
  describe as nodeWith,
  drivable,
  setting,
} from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { PROTOCOLS } from './clients.js';

const { username } = userInfo();
const NODE = nodeWith({
  m: drivable({ ramp: setting(DOUBLE), pid: setting({ type: 'struct', members: { p: DOUBLE, i: DOUBLE } }) }),
});

// Each name with a value for it, and what that does at the node.
const WRITES = {
  'SE:m:target': [0, 'change m:target 0'],
  Old: [0, 'change m:target 0'],
  'SE:m:MOTOR': [0, 'change m:target 0'],
  'SE:m:MOTOR.STOP': [1, 'do m:stop'],
  'SE:m:MOTOR.VELO': [1, 'change m:ramp 60'],
  'SE:m:pid:p': [1, 'change m:pid {"p":1,"i":1}'],
  'SE:m:pid:i': [1, 'change m:pid {"p":1,"i":1}'],
};
const ALL = Object.keys(WRITES);
const TARGET = ['SE:m:target', 'Old', 'SE:m:MOTOR'];

function accessTo(groups: object, members = `UAG(ours) { "somebody-else" }`) {
  const file = join(scratchFolder(), 'site.acf');
  const condition = `${members.slice(0, 3)}(ours)`;
  const rules = `ASG(DEFAULT) { RULE(1, WRITE) }\nASG(MAGNET) { RULE(1, READ) RULE(1, WRITE) { ${condition} } }`;
  writeFileSync(file, `${members}\n${rules}\n`);
  return { access: { file, groups } };
}

const CASES = [
  { rule: 'none', open: ALL },
  { rule: 'readOnly on the bridge', top: { readOnly: true }, open: [] },
  { rule: 'readOnly on the module', node: { modules: { m: { readOnly: true } } }, open: [] },
  { rule: 'readOnly on the target', node: { overrides: { 'm:target': { readOnly: true } } }, closed: TARGET },
  { rule: 'DISP on the target', first: 'SE:m:target.DISP', closed: TARGET },
  { rule: 'a group on an alias', top: accessTo({ Old: 'MAGNET' }), closed: TARGET },
  { rule: 'a group on a member', top: accessTo({ 'SE:m:pid:p': 'MAGNET' }), closed: ['SE:m:pid:p'] },
  {
    rule: 'a group on all but stop',
    top: accessTo({ 'SE:m:stop': 'DEFAULT', 'SE:m:*': 'MAGNET' }),
    open: ['SE:m:MOTOR.STOP'],
  },
  {
    rule: 'a group that has our user',
    top: accessTo({ '*': 'MAGNET' }, `UAG(ours) { "${username}" }`),
    open: ALL,
  },
  {
    rule: 'a group for another host',
    top: accessTo({ '*': 'MAGNET' }, 'HAG(ours) { elsewhere.invalid }'),
    open: [],
  },
];

describe.each(PROTOCOLS)('over $protocol', ({ connect }) => {
  async function setUp(settings = {}, top = {}) {
    const env = await freshEpicsEnv();
    const node = await ScriptedNode.start(NODE, { 'm:ramp': 1, 'm:pid': { p: 1, i: 1 } });
    const nodes = {
      test: { address: node.address, prefix: 'SE:', aliases: { Old: 'm:target' }, ...settings },
    };
    const mapping = { nodes, pva: true, ...top };
    const [bridge, client] = await Promise.all([BridgeProcess.start(mapping, { env }), connect(env)]);
    onTestFinished(async () => void (await Promise.all([bridge.stop(), node.stop()])));
    await bridge.untilLogged('Connected');
    return { node, bridge, client, mapping };
  }

  test.each(CASES)('the rule is $rule', async ({ node: settings, top, first, open, closed }) => {
    const { node, client } = await setUp(settings, top);
    const allowed = open ?? ALL.filter((name) => !closed.includes(name));
    if (first) await client.put(first, 1);
    const succeeded = [];
    for (const [name, [value]] of Object.entries(WRITES))
      if ((await client.put(name, value)).ok) succeeded.push(name);
    expect([succeeded, node.writes]).toEqual([allowed, allowed.map((name) => WRITES[name][1])]);
  });

  test('a write that waits its turn is judged by the rules as it leaves, and each is logged', async () => {
    const { node, bridge, client, mapping } = await setUp();
    node.on('change m:ramp');
    const first = client.put('SE:m:ramp', 2);
    await until('the first write', () => node.writes.length === 1);
    const queued = client.put('SE:m:pid:p', 3);
    await bridge.untilLogged('Write', 2);
    await bridge.reload({ ...mapping, readOnly: true });
    node.say('changed m:ramp [2,{}]');
    expect([(await first).ok, (await queued).ok, node.writes]).toEqual([true, false, ['change m:ramp 2']]);
    expect(await bridge.untilLogged('Write failed')).toMatchObject({
      pv: 'SE:m:pid:p',
      user: username,
      address: '127.0.0.1',
      old: 1,
      new: 3,
      cause: expect.stringContaining('read-only'),
    });
  });
});
