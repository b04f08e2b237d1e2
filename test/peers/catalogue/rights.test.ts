// Rights by effect, as libca and the node see them.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCommand, scratchFolder } from '../../support/bridge.js';
import { DOUBLE, describe, drivable, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';

const PID = { type: 'struct', members: { p: DOUBLE, i: DOUBLE } };
const NODE = describe({
  m: drivable({ ramp: setting(DOUBLE), pid: setting(PID), gain: setting(DOUBLE) }),
  z: drivable(),
});
const VALUES = { 'm:ramp': 1, 'm:pid': { p: 1, i: 1 }, 'm:gain': 1 };
const file = join(scratchFolder(), 'site.acf');
writeFileSync(file, 'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(MAGNET) { RULE(1, READ) }\n');

async function writable(ca, names: string[]) {
  const infos = await Promise.all(names.map((name) => ca.info(name)));
  return names.filter((_, index) => infos[index].write);
}

test('a template, an alias of STOP, a JSON parent and a link open no more than they name', async () => {
  const groups = { 'BL:Stop': 'DEFAULT', 'SE:m:pid:p': 'DEFAULT', 'SE:m:*': 'MAGNET' };
  const { ca, node, bridge } = await scriptedRig(
    NODE,
    VALUES,
    { naming: { target: '{prefix}{MODULE}:SP' }, aliases: { 'BL:Stop': 'm:MOTOR.STOP' } },
    { access: { file, groups }, busyRecords: { Drive: { OUT: 'SE:M:SP PP' }, Halt: { OUT: 'BL:Stop PP' } } },
  );
  const open = ['BL:Stop', 'SE:m:stop', 'SE:m:MOTOR.STOP', 'SE:m:pid:p', 'Halt'];
  const motor = ['', '.TWF', '.VELO', '.SPMG', '.DISP'].map((field) => `SE:m:MOTOR${field}`);
  const closed = ['SE:M:SP', 'SE:m:REQUEST', 'SE:m:pid', 'SE:m:pid:i', 'Drive', 'Drive.SCAN', ...motor];
  expect(await writable(ca, [...open, ...closed])).toEqual(open);
  await ca.putCallback('BL:Stop', 1);
  await ca.putCallback('SE:m:pid:p', 2);
  expect(node.writes).toEqual(['do m:stop', 'change m:pid {"p":2,"i":1}']);
  const { stdout } = await runCommand(['list', bridge.file]);
  expect(stdout).toMatch(/^SE:m:pid +CHAR.* MAGNET\+DEFAULT$/m);
  expect(stdout).toMatch(/^BL:Stop .* DEFAULT$/m);
});

test('DISP bars every way to what its record writes, and nothing else', async () => {
  const { ca, node } = await scriptedRig(
    NODE,
    VALUES,
    {},
    { busyRecords: { Drive: { OUT: 'SE:m:target PP' } } },
  );
  const results = async (...names: string[]) => {
    const refused = [];
    for (const name of names) if ((await ca.putCallback(name, 1)) !== 'ECA_NORMAL') refused.push(name);
    return refused;
  };
  expect(await results('SE:m:target.DISP', 'SE:m:pid.DISP')).toEqual([]);
  const barred = ['SE:m:target', 'SE:m:target.HIHI', 'SE:m:MOTOR', 'SE:m:MOTOR.TWF', 'Drive', 'SE:m:pid:p'];
  expect(await results('SE:m:MOTOR.STOP', 'SE:m:gain', ...barred)).toEqual(barred);
  expect(await ca.text('SE:m:MESSAGE')).toContain('SE:m:pid.DISP is set');
  await ca.putCallback('SE:m:pid.DISP', 0);
  expect(await results('SE:m:pid:p')).toEqual([]);
  expect(node.writes).toEqual(['do m:stop', 'change m:gain 1', 'change m:pid {"p":1,"i":1}']);
});

const WAYS = ['SE:m:target', 'SE:m:MOTOR', 'SE:m:MOTOR.VELO', 'SE:m:pid:p', 'Drive', 'SE:m:REQUEST'];
const top = { busyRecords: { Drive: { OUT: 'SE:m:target PP' } } };
const QUEUE = { replyTimeout: 0, serialize: 'node' };
const closing = {
  readOnly: ({ bridge, mappingWith }) =>
    bridge.reload(mappingWith({ ...QUEUE, modules: { m: { readOnly: true } } })),
  exclude: ({ bridge, mappingWith }) =>
    bridge.reload(mappingWith({ ...QUEUE, exclude: ['m:target', 'm:ramp', 'm:pid'] }, {})),
  'a group': ({ bridge, mappingWith }) =>
    bridge.reload(mappingWith(QUEUE, { ...top, access: { file, groups: { 'SE:m:*': 'MAGNET' } } })),
  'readOnly with new names': ({ bridge, mappingWith }) =>
    bridge.reload(
      mappingWith(
        {
          ...QUEUE,
          modules: { m: { readOnly: true } },
          naming: { writable: '{prefix}{module}-{name}', target: '{prefix}{module}-SP' },
        },
        {},
      ),
    ),
  DISP: ({ ca }) =>
    Promise.all(['target', 'ramp', 'pid'].map((name) => ca.putCallback(`SE:m:${name}.DISP`, 1))),
};

test.each(Object.keys(closing))('%s stops the writes that are already queued', async (how) => {
  const rig = await scriptedRig(NODE, VALUES, QUEUE, top);
  const { ca, node, bridge, asked } = rig;
  node.on('change m:gain');
  await ca.put('SE:m:gain', 2);
  await asked('change m:gain');
  const [epoch, clock] = await ca.value('SE:m:ANSWER');
  for (const name of WAYS)
    await ca.put(
      name,
      name.endsWith('REQUEST') ? [...Buffer.from(`${epoch} 1 ${clock + 10} 5`)] : name === 'Drive' ? 1 : 5,
    );
  await bridge.untilLogged('Write', WAYS.length + 1);
  expect(await closing[how](rig)).not.toMatchObject({ msg: expect.stringMatching(/^Not/) });
  node.say('changed m:gain [2,{}]');
  // This read takes its turn behind whatever is still queued.
  await ca.putCallback('SE:z:value.PROC', 1);
  expect(node.writes).toEqual(['change m:gain 2']);
});

test("a field that hides the mapping's is logged, and can be handed back", async () => {
  const limit = (HIGH) => ({ overrides: { 'm:value': { HIGH, HSV: 'MINOR' } } });
  const { ca, bridge, mappingWith } = await scriptedRig(NODE, VALUES, limit(300));
  await ca.putCallback('SE:m:value.HIGH', 250);
  await bridge.reload(mappingWith(limit(310)));
  expect((await bridge.untilLogged(/hides the mapping's 310/)).msg).toMatch(
    /^SE:m:value.HIGH was set to 250/,
  );
  await ca.putCallback('SE:m:value.HIGH', 310);
  await bridge.reload(mappingWith(limit(320)));
  expect([await ca.value('SE:m:value.HIGH'), bridge.logged(/hides/).length]).toEqual([320, 2]);
});
