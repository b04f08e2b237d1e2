import { expect, it } from 'vitest';
import { settingsFromEnv } from '../../../src/pva/settings.js';

it('has the defaults of EPICS', () => {
  expect(settingsFromEnv({})).toMatchObject({
    port: 5075,
    udpPort: 5076,
    beaconPort: 5076,
    interfaces: [],
    autoBeacons: true,
  });
});

it("prefers a server's variable, and falls back on the clients'", () => {
  const env = { EPICS_PVAS_SERVER_PORT: '1', EPICS_PVA_SERVER_PORT: '2', EPICS_PVA_BROADCAST_PORT: '3' };
  const lists = { EPICS_PVA_AUTO_ADDR_LIST: 'no', EPICS_PVA_ADDR_LIST: 'gateway 10.0.0.1:4' };
  expect(settingsFromEnv({ ...env, ...lists })).toMatchObject({
    port: 1,
    udpPort: 3,
    autoBeacons: false,
    beaconAddresses: [
      { host: 'gateway', port: 3 },
      { host: '10.0.0.1', port: 4 },
    ],
  });
});

it('takes the IPv4 part of a list that was written for pvxs, but never widens the interfaces', () => {
  const list = '10.0.0.1 [::1]:5076 224.0.2.3,1@eth0 ff02::42:1,1@eth0';
  const { interfaces, multicastGroups, beaconAddresses } = settingsFromEnv({
    EPICS_PVAS_INTF_ADDR_LIST: list,
    EPICS_PVA_ADDR_LIST: '[::1]',
  });
  expect([interfaces, multicastGroups, beaconAddresses]).toEqual([['10.0.0.1'], ['224.0.2.3'], []]);
  expect(() => settingsFromEnv({ EPICS_PVAS_INTF_ADDR_LIST: '[::1]' })).toThrow(
    /EPICS_PVAS_INTF_ADDR_LIST.*IPv4/,
  );
});
