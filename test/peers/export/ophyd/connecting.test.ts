// pyepics shares one PV between signals. A controller's channels are such signals, and so are two devices' own.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ALL_TYPES } from '../../../support/frappy.js';
import { startRig } from '../../../support/rig.js';
import { Python } from './python.js';

let rig: Awaited<ReturnType<typeof startRig>>;
let py: Python;

beforeAll(async () => {
  rig = await startRig(ALL_TYPES);
  py = new Python(rig.env);
  await py.importDevices(rig.bridge.file);
  await py.run(`
    import threading, time
    from unittest import mock
    import epics, test_devices

    def open_twice(kind, name, step):
        """Holds pyepics' connection callback at its call of epics.ca.<step> until the second signal listens."""
        reached, proceed = threading.Event(), getattr(epics.ca, step)
        def hold(chid):
            if epics.ca.name(chid) == name and not reached.is_set():
                reached.set()
                while sum(len(pv.access_callbacks) for pv in [*epics.pv._PVcache_.values()] if pv.pvname == name) < 2:
                    time.sleep(0.001)
            return proceed(chid)
        with mock.patch.object(epics.ca, step, hold):
            first = kind(name, name="first")
            assert reached.wait(60)
            second = kind(name, name="second")
        for signal in (first, second):
            signal.wait_for_connection()
        return [[signal.write_access, signal.get()] for signal in (first, second)]`);
});
afterAll(() => Promise.all([py?.stop(), rig?.stop()]));

// pyepics calls host_name before it announces a connection, and access after it.
test.each([
  ['Reading', 'the rights', 'host_name', '_double'],
  ['Reading', 'the connection', 'access', '_int'],
  ['Setting', 'the rights', 'host_name', '_scaled'],
  ['Setting', 'the connection', 'access', '_bool'],
])('a %s connects if it opens a PV just after %s went to another signal', async (kind, _, step, item) => {
  // With `.VAL`, pyepics takes it for a PV that the node's device has not opened.
  const name = `SE:types:${item}.VAL`;
  const expected = [kind === 'Setting', await rig.ca.value(name)];
  const both = await py.run(`open_twice(test_devices.${kind}, "${name}", "${step}")`);
  expect(both).toEqual([expected, expected]);
});
