// What an Archiver Appliance would store. Over PV Access it monitors with DBE_LOG alone, and it drops an
// update that brings no stamp, or one that repeats, goes back or is 30 minutes ahead.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { scratchFolder } from '../../support/bridge.js';
import { pvaEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { PvaRelay } from '../../support/pva-relay.js';
import { describe, drivable } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { startPvaRig } from './rig.js';

const [NO_ALARM, MAJOR, INVALID] = [0, 2, 3];
let rig, relay, pva: P4p;

beforeAll(async () => {
  rig = await startPvaRig(
    describe({ T: drivable() }),
    {},
    { top: { state: `${scratchFolder()}/state.json` } },
  );
  // Through a name server, pvxs would take 10 s to come back after each restart.
  relay = await PvaRelay.start(Number(rig.env.EPICS_PVAS_SERVER_PORT));
  pva = await P4p.start(pvaEnv(relay.port));
});
afterAll(() => Promise.all([rig?.stop(), pva?.stop(), relay?.stop()]));

async function archive(pv: string, fields = '') {
  const { answers } = await pva.monitor(pv, `record[DBE=2]field(${fields})`);
  const stored = () => {
    const kept = [];
    for (const { data, changed } of answers.filter(({ data }) => data)) {
      const stamp = data.timeStamp.secondsPastEpoch * 1e6 + data.timeStamp.nanoseconds / 1000;
      const stamped = changed.includes('timeStamp.nanoseconds');
      if (stamped && stamp > (kept.at(-1)?.stamp ?? 0) && stamp / 1000 < Date.now() + 30 * 60_000)
        kept.push({ stamp, value: data.value, ...data.alarm });
    }
    return kept;
  };
  return (last: object) => expect.poll(() => stored().at(-1), { timeout: 30_000 }).toMatchObject(last);
}

it.each(['', 'value,timeStamp'])(
  'with field(%s), each value has its alarm, and INVALID is never missed',
  async (fields) => {
    rig.node.say('error_update T:value ["HardwareError","unplugged",{}]');
    await until('the error', async () => (await pva.get('SE:T:value')).data.alarm.severity === INVALID);
    const stores = await archive('SE:T:value', fields);
    await stores({ severity: INVALID });
    rig.node.update('T:value', rig.node.values.get('T:value'));
    await stores({ severity: NO_ALARM });
    rig.node.say('update T:status [[400,"quench"],{}]', 'update T:value [5,{}]');
    await stores({ value: 5, severity: MAJOR });
    rig.node.say('update T:status [[100,""],{}]', 'update T:value [6,{}]');
    await stores({ value: 6, severity: NO_ALARM });
    rig.node.on('*IDN?');
    rig.node.cut();
    await stores({ value: 6, severity: INVALID, message: 'COMM' });
    rig.node.off('*IDN?');
    rig.node.cut();
    await stores({ value: 6, severity: NO_ALARM });
  },
);

it("the module shows the worst of its parts, with the node's reason", async () => {
  const stores = await archive('SE:T');
  for (const [part, good] of Object.entries({ status: [100, ''], target: 0 })) {
    rig.node.say(`error_update T:${part} ["HardwareError","no answer",{}]`);
    await stores({ severity: INVALID, message: expect.stringMatching(`^${part}: .*no answer`) });
    rig.node.update(`T:${part}`, good);
    await stores({ severity: NO_ALARM, message: '' });
  }
  rig.node.update('T:status', [400, 'quench']);
  await stores({ severity: MAJOR, message: 'quench' });
  rig.node.update('T:status', [100, '']);
});

it.each([
  ['from before the link was lost', -20],
  ['by a clock that is slow', -300],
  ['by a clock that is fast', 40],
])('after a restart, a first value is stored though its time is %s', async (_, ahead) => {
  const stores = await archive('SE:T:value');
  const t = Date.now() / 1000 + ahead;
  rig.node.update('T:value', ahead, { t });
  await stores({ value: ahead });
  rig.node.say('error_update T:value ["HardwareError","unplugged",{}]');
  await stores({ severity: INVALID });
  rig.node.on('activate', (request, say) =>
    say(...rig.node.usualAnswer(request).map((line) => line.replace(',{}]', `,{"t":${t}}]`))),
  );
  await rig.restart();
  await stores({ value: ahead, severity: NO_ALARM });
});

it('if the node has died while the bridge was down, the archive does not keep its last value as valid', async () => {
  const stores = await archive('SE:T:value');
  await stores({ severity: NO_ALARM });
  await rig.bridge.stop('SIGTERM');
  await rig.node.stop();
  await rig.restart('Serving');
  await stores({ severity: INVALID, message: 'UDF' });
});
