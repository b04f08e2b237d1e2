// Which clients are on the floating address's side of a host that has several networks. Node does not say
// at which interface a search arrived, so the interface through which the answer leaves stands for it.
import { readFileSync } from 'node:fs';
import { endianness } from 'node:os';
import { type OwnAddress, ownInterfaces, toBits } from './interfaces.js';

interface Route {
  readonly device: string;
  readonly network: number;
  readonly mask: number;
  readonly metric: number;
}

/** Gives a test of whether this host reaches a client through the network of `address`. */
export function networkOf(
  address: string,
  own: readonly OwnAddress[] = ownInterfaces(),
  routeTable: string = readRouteTable(),
): (client: string) => boolean {
  const device = own.find((info) => info.address === address)?.device;
  // keepalived puts the address beside one of the host's own, or on a virtual device in the same subnet.
  const devices = own
    .filter((info) => info.address !== address)
    .filter((info) => (info.device === device && !info.internal) || covers(subnetOf(info), address))
    .map((info) => info.device);
  // An address on a device of its own is announced to routers, and belongs to no network.
  if (devices.length === 0) return () => true;
  const routes = [...own.map(subnetOf), ...parseRoutes(routeTable)];
  routes.sort((a, b) => b.mask - a.mask || a.metric - b.metric);
  return (client) => {
    const route = routes.find((candidate) => covers(candidate, client));
    return !route || route.device === device || devices.includes(route.device);
  };
}

function subnetOf({ device, address, netmask }: OwnAddress): Route {
  return { device, network: toBits(address), mask: toBits(netmask), metric: 0 };
}

function covers({ network, mask }: Route, address: string): boolean {
  return ((network ^ toBits(address)) & mask) === 0;
}

function readRouteTable(): string {
  try {
    return readFileSync('/proc/self/net/route', 'utf8');
  } catch {
    // Only Linux has it. Elsewhere, every client behind a router is sent to the floating address.
    return '';
  }
}

/** The columns are Iface, Destination, Gateway, Flags, RefCnt, Use, Metric and Mask. */
function parseRoutes(table: string): Route[] {
  const rows = table.trim().split('\n').slice(1);
  return rows.map((row) => {
    const [device = '', network = '', , , , , metric, mask = ''] = row.split(/\s+/);
    return { device, network: fromHex(network), mask: fromHex(mask), metric: Number(metric) };
  });
}

/** The kernel prints the four bytes of an address as a number in the host's byte order. */
function fromHex(text: string): number {
  const bytes = Buffer.alloc(4, text, 'hex');
  return endianness() === 'LE' ? bytes.readUInt32LE() : bytes.readUInt32BE();
}
