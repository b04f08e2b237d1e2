// A count ends when its controller and all its channels are at rest.
import { expect, test } from 'vitest';
import { held } from '../../support/callbacks.js';
import { DOUBLE, command, describe, parameter, status } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';

const channel = () => ({ value: parameter(DOUBLE), status: status() });
const COUNTER = describe({ ctl: { status: status(), go: command() }, a: channel(), b: channel() });
COUNTER.modules.ctl.acquisition_channels = { monitor: 'a', detector: 'b' };

test('a controller that goes IDLE first is waited for, and fails with a channel in ERROR', async () => {
  const { ca, node } = await scriptedRig(COUNTER);
  const waiting = await ca.monitor('SE:ctl:WAITING', { type: 'STRING' });
  node.on('do', () => {
    node.update('ctl:status', [300, 'counting']);
    // The channel never announces that it is busy: the bridge has to ask.
    node.values.set('b:status', [300, 'reading out']).set('b:value', 0);
    node.say('done ctl:go [null,{}]');
    node.update('ctl:status', [100, '']);
  });

  const count = held(ca, 'SE:ctl:go', 1);
  await waiting.until('BUSY: b: reading out');
  expect(count.eca).toBeUndefined();
  node.values.set('b:value', 1234);
  node.update('b:status', [100, '']);
  expect(await count.ended).toBe('ECA_NORMAL');
  expect(await ca.value('SE:b:value')).toBe(1234);

  node.on('do', () => {
    node.update('ctl:status', [300, 'counting']);
    node.say('done ctl:go [null,{}]');
    node.values.set('a:status', [400, 'overflow']);
    node.update('ctl:status', [100, '']);
  });
  expect(await ca.putCallback('SE:ctl:go', 1)).toBe('ECA_PUTFAIL');
  expect({ outcome: await ca.text('SE:ctl:OUTCOME'), message: await ca.text('SE:ctl:MESSAGE') }).toEqual({
    outcome: 'Error',
    message: 'a: overflow',
  });
});
