// A paused move that is dropped before the module has come to rest.
import { expect, test } from 'vitest';
import { describe, drivable } from '../../../support/scripted-node.js';
import { scriptedRig } from '../../../support/scripted-rig.js';

const PAUSE = 1;

test('the callback fails if the link is lost before the node has answered the stop of a Pause', async () => {
  const { node, ca, asked } = await scriptedRig(describe({ m: drivable() }));
  node.answer('change m:target', 'update m:status [[300,""],{}]', 'changed m:target [200,{}]');
  await ca.info('SE:m:MOTOR.SPMG');
  const move = ca.putCallback('SE:m:MOTOR', 200);
  await asked('change m:target');
  await ca.get('SE:m:MOTOR');
  node.on('do m:stop');
  const pause = ca.putCallback('SE:m:MOTOR.SPMG', PAUSE);
  await asked('do m:stop');
  node.answer('do m:stop', 'update m:status [[100,""],{}]', 'done m:stop [null,{}]');
  node.cut();
  expect(await Promise.all([move, pause])).toEqual(['ECA_PUTFAIL', 'ECA_NORMAL']);
  expect(node.writes).toEqual(['change m:target 200', 'do m:stop', 'do m:stop']);
});
