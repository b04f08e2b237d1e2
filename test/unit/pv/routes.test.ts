// Which clients of a host with several networks are sent to the floating address.
import { expect, test } from 'vitest';
import { networkOf } from '../../../src/pv/network/routes.js';

const FLOATING = '192.0.2.100';
const on = (device: string, address: string, netmask = '255.255.255.0') =>
  ({ device, address, netmask, internal: device === 'lo' }) as never;
const HOST = [on('lo', '127.0.0.1', '255.0.0.0'), on('eth0', '192.0.2.11'), on('eth1', '198.51.100.11')];
/** As a little-endian kernel prints it: two default routes, and 203.0.113.0/24 through eth0. */
const ROUTES = `Iface Destination Gateway Flags RefCnt Use Metric Mask MTU Window IRTT
eth0 00000000 010200C0 0003 0 0 200 00000000 0 0 0
eth1 00000000 016433C6 0003 0 0 100 00000000 0 0 0
eth0 007100CB 010200C0 0003 0 0 0 00FFFFFF 0 0 0
`;
const CLIENTS = {
  first: '192.0.2.7',
  routed: '203.0.113.7',
  second: '198.51.100.7',
  far: '10.1.1.1',
  local: '127.0.0.1',
};

test.for([
  ['beside an address of the host', on('eth0', FLOATING), ROUTES, ['first', 'routed']],
  ['on a virtual device', on('vrrp.64', FLOATING, '255.255.255.255'), ROUTES, ['first', 'routed']],
  ['with no route table', on('eth0', FLOATING), '', ['first', 'routed', 'far']],
] as const)('the address is %s', ([, floating, routes, wanted]) => {
  const has = networkOf(FLOATING, [...HOST, floating], routes);
  expect(Object.keys(CLIENTS).filter((name) => has(CLIENTS[name]))).toEqual(wanted);
});

test('an address that belongs to no network is for every client', () => {
  const has = networkOf('10.9.9.9', [...HOST, on('dummy0', '10.9.9.9', '255.255.255.255')], ROUTES);
  expect(Object.values(CLIENTS).filter((client) => !has(client))).toEqual([]);
});
