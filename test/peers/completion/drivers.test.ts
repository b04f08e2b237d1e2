// Plants behind the status logic of Frappy's real drivers. A second client asks the plant where it truly is.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startRig } from '../../support/rig.js';
import { SecopProbe } from '../../support/secop-probe.js';

const CONVERGING = 'pollinterval=0.1, settling_time=0.2, timeout=0.8';
const MODULES = `
Mod('cryo', 'plants.Cryostat', 'HasConvergence', target=300, tolerance=0.05, ${CONVERGING})
Mod('rings', 'plants.RingingCryostat', 'HasConvergence', target=300, tolerance=0.05, ${CONVERGING})
Mod('percent', 'plants.Cryostat', 'HasConvergence, where 0 stands for 1 %', target=300, tolerance=0, ${CONVERGING})
Mod('fridge', 'plants.Fridge', 'HasConvergence', target=0.05, tolerance=0.002, ${CONVERGING})
Mod('wire', 'plants.LakeShoreWire', 'the controller')
Mod('lakeshore', 'plants.LakeShore', 'LakeShore', io='wire', channel='A', heater_range=3, target=300, pollinterval=0.1)
Mod('entangle', 'plants.Entangle', 'Entangle', tangodevice='none', precision=0.05, window=0.3, timeout=3,
    pollinterval=0.1)
Mod('magnet', 'plants.Magnet', 'Magfield', target=Param(min=-9, max=9), ramp=0.0001, tolerance=0.01, ramp_tmo=2,
    wait_stable_field=0.1, wait_switch_on=0.1, wait_switch_off=0.1, wait_stable_leads=0.1, pollinterval=0.1)
`;

let rig, probe;
beforeAll(async () => {
  // The LakeShore driver stays BUSY for ever if its heater is off.
  const modules = { lakeshore: { completion: { timeout: 6 } } };
  rig = await startRig(MODULES, { completion: { startWindow: 0.5, startLimit: 1.5 }, modules });
  probe = await SecopProbe.connect(rig.frappy.port, { activate: false });
});
afterAll(() => Promise.all([probe?.close(), rig?.stop()]));

async function move(module: string, target: number) {
  const callback = await rig.ca.putCallback(`SE:${module}:target`, target);
  const miss = Math.abs((await probe.read(`${module}:_truth`)) - target);
  const { severity } = await rig.ca.get(`SE:${module}:OUTCOME`);
  return { target, callback, outcome: await rig.ca.text(`SE:${module}:OUTCOME`), severity, miss };
}

describe.concurrent.each([
  {
    module: 'cryo',
    targets: [4, 4.02, 4.5, 4.5, 300],
    within: 0.05,
    far: 1.5,
    fails: 'OffTarget',
    says: /timeout/,
  },
  {
    module: 'rings',
    targets: [200, 200.02, 210, 300],
    within: 0.05,
    far: 100,
    fails: 'OffTarget',
    says: /timeout/,
  },
  {
    module: 'percent',
    targets: [100, 100.5, 110, 300],
    within: 3,
    far: 1.5,
    fails: 'OffTarget',
    says: /timeout/,
  },
  {
    module: 'fridge',
    targets: [0.3, 0.301, 0.05],
    within: 0.002,
    far: 0.3,
    fails: 'OffTarget',
    says: /timeout/,
  },
  {
    module: 'lakeshore',
    targets: [4, 4.05, 5, 300],
    within: 0.1,
    far: 1.5,
    fails: 'Timeout',
    says: /approaching/,
  },
  {
    module: 'entangle',
    targets: [4, 4.02, 5, 300],
    within: 0.05,
    far: 1.5,
    fails: 'OffTarget',
    says: /tolerance 0.05/,
  },
  { module: 'magnet', targets: [2, 2, -1, 0], within: 0.01, far: 3, fails: 'Error', says: /no progress/ },
])('$module', ({ module, targets, within, far, fails, says }) => {
  test('arrives while it is healthy, and fails when it sticks or is off', async ({ expect }) => {
    const noise = 0.002;
    for (const target of targets) {
      const there = expect.toSatisfy((miss) => miss <= within + noise);
      const { miss, ...end } = await move(module, target);
      expect({ ...end, miss }).toEqual({
        target,
        callback: 'ECA_NORMAL',
        outcome: 'Done',
        severity: expect.any(Number),
        miss: there,
      });
      // A tolerance of 0 declares nothing to the bridge, so a step within the node's 1 % may stay unconfirmed.
      if (module !== 'percent') expect(end.severity).toBe(0);
    }
    for (const fault of ['sticks', 'off']) {
      await probe.change(`${module}:_fault`, fault);
      expect({ fault, ...(await move(module, far)) }).toMatchObject({
        fault,
        callback: 'ECA_PUTFAIL',
        outcome: fails,
      });
      expect(await rig.ca.text(`SE:${module}:MESSAGE.VAL$`)).toMatch(says);
    }
  });
});

test('every ending is one line in the log', () => {
  const lines = rig.bridge.logged('Move ended').filter(({ module, by }) => module === 'fridge' && by);
  expect(lines.map(({ target, outcome, row }) => `${target} ${outcome} ${row}`)).toEqual([
    '0.3 Done arrived',
    '0.301 Done arrived',
    '0.05 Done arrived',
    '0.3 OffTarget missed',
    '0.3 OffTarget missed',
  ]);
  expect(lines.at(-1)).toMatchObject({
    tolerance: '0.002',
    toleranceSource: "the module's _tolerance",
    unit: 'K',
  });
});

test('a target that is refused for its limits is in its line', async () => {
  expect(await rig.ca.putCallback('SE:magnet:target', 12)).toBe('ECA_PUTFAIL');
  const refusals = () => rig.bridge.logged('Move ended').filter(({ outcome }) => outcome === 'Refused');
  await expect.poll(refusals, { timeout: 30_000 }).toMatchObject([{ module: 'magnet', target: '12' }]);
});
