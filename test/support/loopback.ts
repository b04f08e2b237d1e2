// Free ports, and an EPICS environment that keeps every packet on loopback.
import { randomInt } from 'node:crypto';
import dgram from 'node:dgram';
import net from 'node:net';

function canBind(port) {
  return new Promise((resolve) => {
    const tcp = net.createServer().once('error', () => resolve(false));
    tcp.listen(port, '127.0.0.1', () => {
      const udp = dgram.createSocket('udp4');
      const finish = (free) => udp.close(() => tcp.close(() => resolve(free)));
      udp.once('error', () => finish(false)).bind(port, '127.0.0.1', () => finish(true));
    });
  });
}

// A port stays unbound until its peer has started, and again during a restart. So that nobody else is given it
// meanwhile, each test worker has a range of its own, and goes through it in order.
const [RANGES, RANGE_SIZE] = [8, 2600];
const FIRST_PORT = 11_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % RANGES) * RANGE_SIZE;
let nextPort = randomInt(RANGE_SIZE);

/** Free for TCP and UDP, and below the ephemeral range, so no outgoing connection takes it meanwhile. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = FIRST_PORT + (nextPort++ % RANGE_SIZE);
    if (await canBind(port)) return port;
  }
}

/** For a server on `serverPort`, and for a client that searches there and on `otherPorts`. */
export function epicsEnv(serverPort: number, repeaterPort: number, otherPorts: number[] = []) {
  return {
    EPICS_CA_AUTO_ADDR_LIST: 'NO',
    EPICS_CA_ADDR_LIST: [serverPort, ...otherPorts].map((port) => `127.0.0.1:${port}`).join(' '),
    EPICS_CA_SERVER_PORT: String(serverPort),
    EPICS_CA_REPEATER_PORT: String(repeaterPort),
    EPICS_CAS_SERVER_PORT: String(serverPort),
    EPICS_CAS_INTF_ADDR_LIST: '127.0.0.1',
    EPICS_CAS_AUTO_BEACON_ADDR_LIST: 'NO',
    EPICS_CAS_BEACON_ADDR_LIST: '127.0.0.1',
    EPICS_CAS_BEACON_PORT: String(repeaterPort),
    ...pvaEnv(0),
  };
}

/**
 * For a PV Access server on `port` (0 for any free one), and for a client that searches there and on
 * `otherPorts`. Servers pass a search on by multicast, but only through the loopback interface.
 */
export function pvaEnv(port: number, otherPorts: number[] = []) {
  const addresses = [port, ...otherPorts].filter(Boolean).map((each) => `127.0.0.1:${each}`);
  return {
    EPICS_PVA_AUTO_ADDR_LIST: 'NO',
    EPICS_PVA_ADDR_LIST: addresses.join(' '),
    EPICS_PVA_NAME_SERVERS: '',
    EPICS_PVA_SERVER_PORT: String(port),
    EPICS_PVA_BROADCAST_PORT: String(port),
    EPICS_PVAS_SERVER_PORT: String(port),
    EPICS_PVAS_BROADCAST_PORT: String(port),
    EPICS_PVAS_INTF_ADDR_LIST: '127.0.0.1',
    EPICS_PVAS_AUTO_BEACON_ADDR_LIST: 'NO',
    EPICS_PVAS_BEACON_ADDR_LIST: '127.0.0.1',
  };
}

export async function freshEpicsEnv() {
  return { ...epicsEnv(await freePort(), await freePort()), ...pvaEnv(await freePort()) };
}
