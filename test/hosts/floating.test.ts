// The floating address, moved by the real keepalived. bench/floating.ts measures how fast.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT } from '../support/child.js';
import type { Bed } from './bed/bed.js';
import { bedFor } from './bed/for-test.js';
import { FLOATING, SECOND_SUBNET } from './bed/network.js';
import { Node } from './bed/node.js';
import { eventually, pass } from './bed/time.js';
import { hostDeath } from './trial/host-death.js';

const PORTS = [5064, 5075];
const at = (address: string) => PORTS.map((port) => `${address}:${port}`);

/** Waits until the clients' host has these connections to bridges, and no others. */
function untilConnected({ clients }: Bed, wanted: string[]) {
  return eventually(
    `connections to ${wanted}`,
    async () => String(await clients.connections(...PORTS)) === String(wanted),
  );
}

test.concurrent(
  'clients leave a dead host, and then its successor too',
  { timeout: 240_000 },
  async (context) => {
    const bed = await bedFor(context).prepare({ floating: true, redis: { peerPort: 5066 } });
    const rules = readFileSync(`${ROOT}docs/deployment.md`, 'utf8').match(/^.* accept$/gm)!;
    // The ports that the manual opens are enough.
    await Promise.all([bed.a, bed.b].map(({ host }) => host.allowOnly(rules)));
    await bed.startPair();
    const { a, b, ca, node } = bed;
    expect([(await a.http('/servingz')).status, (await b.http('/servingz')).status]).toEqual([200, 503]);
    const value = await ca.monitor('SE:T:value');
    for (const target of [11, 12]) {
      expect(await bed.clients.run('ss', '-Htn', 'state', 'established')).toContain(`${FLOATING}:5064`);
      // Left to itself, libca would notice only after more than 30 s without a word.
      expect((await hostDeath(bed, target)).oldValues).toBeLessThan(25);
      await value.until(target);
    }
    expect(node.writes.map(({ sender }) => sender)).toEqual([b.host.address, a.host.address]);

    // It follows /servingz too, from a host that lives on.
    await a.child.stop('SIGTERM');
    await eventually('the address to move', () => b.host.has(FLOATING));
    expect(await a.host.has(FLOATING)).toBe(false);
    const logged = [a, b].flatMap(({ earlier, log }) => [...earlier, ...log]);
    expect(logged.filter(({ fault }) => fault)).toEqual([]);
  },
);

test.concurrent.for([
  ['the present code', undefined],
  ['release 0.2.0', '0.2.0'],
] as const)(
  'a rolling upgrade from %s ends with every client on the address',
  async ([, release], context) => {
    const bed = await bedFor(context).prepare({ floating: true, top: { pva: true, drain: 1000 } });
    const { a, b, ca, node, network } = bed;
    const magnet = await new Node(await network.host('magnet')).start(['B']);
    for (const { mapping } of [a, b]) mapping.nodes.magnet = { address: magnet.address, prefix: 'MAG:' };
    await bed.startPair({ release });
    const [scan, pva] = await Promise.all([bed.client(), bed.pvaClient()]);
    await Promise.all([node.change('T:ramp', 0), magnet.change('B:ramp', 0)]);
    const held = scan.putCallback('SE:T:target', 20);
    await eventually('the write', () => node.writes.length);

    // The magnet is handed over at once, but the address stays for the cryostat's callback.
    a.signal('SIGTERM');
    await b.untilFaults('address_missing');
    const [field, { answers }] = await Promise.all([ca.monitor('MAG:B:value'), pva.monitor('MAG:B:value')]);
    const moved = ca.putCallback('MAG:B:target', 12);
    await eventually('the write', () => magnet.writes.length);
    await untilConnected(bed, [`${FLOATING}:5064`, ...at(b.host.address)]);
    await node.change('T:ramp', 6000);
    expect([await held, await a.child.exited]).toEqual(['ECA_NORMAL', 0]);
    await scan.stop();

    // A client is not moved while it holds a callback.
    await untilConnected(bed, [`${FLOATING}:5075`, `${b.host.address}:5064`]);
    await magnet.change('B:ramp', 6000);
    expect(await moved).toBe('ECA_NORMAL');
    await untilConnected(bed, at(FLOATING));
    await magnet.change('B:target', 13);
    await field.until(13);
    await eventually('the PV Access monitor', () => answers.at(-1)!.data?.value === 13);
    expect([node.written('T:target'), magnet.written('B:target')]).toEqual([[20], [12]]);
    expect(await b.faults()).toEqual([]);
    expect(b.log.filter(({ fault }) => fault && fault !== 'address_missing')).toEqual([]);
  },
);

test.concurrent('blocked VRRP shows on both hosts, and clients are served meanwhile', async (context) => {
  const bed = await bedFor(context).start({ floating: true, top: { pva: true } });
  const { a, b, ca } = bed;
  await eventually('the address', () => a.host.has(FLOATING));
  await Promise.all([a, b].map(({ host }) => host.firewall('ip protocol 112')));
  for (const member of [a, b]) {
    await member.untilFaults('address_doubled');
    expect(member.loggedFaults.at(-1)).toMatch(
      /^Another host has the floating address 192.0.2.100 too.*VRRP/,
    );
    expect((await member.http('/metrics')).body).toMatch(
      /^secop_bridge_pair_faults\{kind="address_doubled"\} 1$/m,
    );
  }
  const pva = await bed.pvaClient();
  const [value] = await Promise.all([ca.monitor('SE:T:value'), pva.monitor('SE:T:value')]);
  expect(await bed.clients.connections(...PORTS)).toEqual(at(a.host.address));

  await Promise.all([a, b].map(({ host }) => host.firewall()));
  await Promise.all([a.untilFaults(), b.untilFaults()]);
  await untilConnected(bed, at(FLOATING));
  expect(await ca.putCallback('SE:T:target', 11)).toBe('ECA_NORMAL');
  await value.until(11);

  // Without its keepalived, the holder's host loses the address to the other.
  await a.keepalived.stop();
  await a.host.ip(`address del ${FLOATING}/24 dev eth0`);
  await a.untilFaults('address_missing');
});

test.concurrent.for(['every interface', 'a list of interfaces'])(
  'a host with two networks serves both, listening on %s',
  async (listening, context) => {
    const bed = await bedFor(context).prepare({ floating: true, top: { pva: true } });
    const { a, ca, network } = bed;
    const second = await a.host.joinSecondNetwork();
    const [near, far] = [await network.host('near', SECOND_SUBNET), await network.host('far', SECOND_SUBNET)];
    // To the bridge, `far` is a router with the client behind it.
    await far.ip('address add 203.0.113.5/32 dev eth0', `route add ${second} dev eth0 src 203.0.113.5`);
    await a.host.ip(`route add 203.0.113.0/24 via ${far.address}`);
    const list = `${a.host.address} ${second}`;
    const env = { EPICS_CAS_INTF_ADDR_LIST: list, EPICS_PVAS_INTF_ADDR_LIST: list };
    await a.start(listening === 'every interface' ? {} : { env });
    await a.untilServing();
    await eventually('the address', () => a.host.has(FLOATING));

    const ways = [
      bed.envOn(near),
      { ...bed.envOn(far), EPICS_CA_ADDR_LIST: second, EPICS_PVA_ADDR_LIST: `${second}:5076` },
      {
        ...bed.envOn(near),
        EPICS_CA_ADDR_LIST: '',
        EPICS_PVA_ADDR_LIST: '',
        EPICS_CA_NAME_SERVERS: second,
        EPICS_PVA_NAME_SERVERS: second,
      },
    ];
    for (const way of ways) {
      const [libca, pva] = await Promise.all([bed.client(undefined, way), bed.pvaClient(way)]);
      expect([await libca.value('SE:T:value'), await pva.value('SE:T:value')]).toEqual([10, 10]);
    }
    await Promise.all([ca.monitor('SE:T:value'), (await bed.pvaClient()).monitor('SE:T:value')]);
    await pass(1);
    expect(await bed.clients.connections(...PORTS)).toEqual(at(FLOATING));
    expect(a.logged(/^Disconnecting a client/)).toEqual([]);
  },
);
