import { expect, test } from 'vitest';
import { settingsFromEnv } from '../../../src/ca/settings.js';

test('an empty environment gives the defaults of EPICS', () => {
  expect(settingsFromEnv({ EPICS_CAS_SERVER_PORT: ' ' })).toMatchObject({
    port: 5064,
    interfaces: [],
    autoBeacons: true,
    beaconPort: 5065,
    beaconPeriod: 15,
  });
});

test("the clients' variables count only where the server's are not set", () => {
  const client = {
    EPICS_CA_SERVER_PORT: '6064',
    EPICS_CA_REPEATER_PORT: '6065',
    EPICS_CA_AUTO_ADDR_LIST: 'no',
    EPICS_CA_ADDR_LIST: '127.0.0.2:7064',
    EPICS_CA_BEACON_PERIOD: '2.5',
  };
  const server = {
    EPICS_CAS_SERVER_PORT: '8064',
    EPICS_CAS_BEACON_PORT: '8065',
    EPICS_CAS_AUTO_BEACON_ADDR_LIST: 'YES',
    EPICS_CAS_BEACON_ADDR_LIST: 'localhost  127.0.0.3:9065',
    EPICS_CAS_BEACON_PERIOD: '1',
  };
  expect(settingsFromEnv(client)).toMatchObject({
    port: 6064,
    autoBeacons: false,
    beaconAddresses: [{ host: '127.0.0.2', port: 6065 }],
    beaconPeriod: 2.5,
  });
  expect(settingsFromEnv({ ...client, ...server })).toMatchObject({
    port: 8064,
    autoBeacons: true,
    beaconAddresses: [
      { host: 'localhost', port: 8065 },
      { host: '127.0.0.3', port: 9065 },
    ],
    beaconPeriod: 1,
  });
});

test('multicast groups are told from interfaces', () => {
  const settings = settingsFromEnv({ EPICS_CAS_INTF_ADDR_LIST: '127.0.0.1 239.1.2.3 127.0.0.1:5064' });
  expect(settings).toMatchObject({ interfaces: ['127.0.0.1'], multicastGroups: ['239.1.2.3'] });
});

test.each([
  ['EPICS_CAS_SERVER_PORT', '70000'],
  ['EPICS_CA_SERVER_PORT', '50x'],
  ['EPICS_CAS_BEACON_PERIOD', '0'],
  ['EPICS_CAS_AUTO_BEACON_ADDR_LIST', 'maybe'],
  ['EPICS_CAS_INTF_ADDR_LIST', '0.0.0.0 127.0.0.1'],
  ['EPICS_CAS_INTF_ADDR_LIST', '127.0.0.1,127.0.0.2'],
  ['EPICS_CAS_BEACON_ADDR_LIST', '127.0.0.1:0'],
  ['EPICS_CAS_IGNORE_ADDR_LIST', '127.0.0.300'],
])('%s=%s is an error that names the variable', (name, value) => {
  expect(() => settingsFromEnv({ [name]: value })).toThrow(name);
});
