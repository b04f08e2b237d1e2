// What MOTOR shows on a successor. NICOS ends its wait at any alarm, and ophyd-async needs one.
import { expect, test } from 'vitest';
import { until } from '../../../support/until.js';
import { siteForTest } from '../../bridge/failover/for-test.js';
import { drivables } from '../../bridge/failover/site.js';

test.concurrent.each(['SIGTERM', 'SIGKILL'] as const)(
  'after %s, only a move that lost something is in alarm',
  async (signal) => {
    const modules = ['plain', 'elsewhere', 'callback', 'paused'];
    const site = await siteForTest().start({ modules: drivables(...modules), top: { drain: 0 } });
    const { ca, probe, a, b } = site;
    for (const module of modules) await probe.change(`${module}:ramp`, 0);
    await Promise.all([ca.put('SE:plain:MOTOR', 20), ca.put('SE:paused:MOTOR', 20)]);
    void ca.putCallback('SE:elsewhere:target', 20);
    void ca.putCallback('SE:callback:MOTOR', 20);
    await site.saved((state) => modules.every((module) => state.modules[module]?.move?.replied));
    await ca.putCallback('SE:paused:MOTOR.SPMG', 'Pause');
    await site.saved((state) => state.modules.paused.motor === 'paused' && !state.modules.paused.move);
    await a.bridge.stop(signal);
    await b.untilServing();

    const client = await site.anotherClient();
    const shown = async (module: string) => {
      const fields = ['DMOV', 'SEVR', 'STAT'].map((field) => client.text(`SE:${module}:MOTOR.${field}`));
      return [module, (await Promise.all(fields)).join(' ')];
    };
    expect(Object.fromEntries(await Promise.all(modules.map(shown)))).toEqual({
      plain: '0 NO_ALARM NO_ALARM',
      elsewhere: '0 NO_ALARM NO_ALARM',
      callback: '0 MINOR COMM',
      paused: '1 MAJOR WRITE',
    });
    const alarms = await client.monitor('SE:plain:MOTOR.SEVR');
    await client.putCallback('SE:paused:MOTOR.SPMG', 'Go');
    await site.resume('plain');
    await until('the arrival', async () => (await client.value('SE:plain:MOTOR.DMOV')) === 1);
    expect({ alarms: alarms.values, writes: site.writes.filter((line) => line.includes('paused')) }).toEqual({
      alarms: [0],
      writes: ['change paused:target 20', 'do paused:stop'],
    });
  },
);
