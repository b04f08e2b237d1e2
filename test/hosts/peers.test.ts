// The bridges' own UDP path: that it is tested before it is needed, and what it prevents.
import { describe, expect, test } from 'vitest';
import type { Bed } from './bed/bed.js';
import { bedFor } from './bed/for-test.js';
import type { Member } from './bed/member.js';
import { eventually, pass } from './bed/time.js';

const PEER_PORT = 5066;
const PEER_UDP = `udp dport ${PEER_PORT}`;
/** A fault shows within three lease periods. */
const LONG_ENOUGH = 7;

function listPeers(...members: Member[]) {
  for (const { mapping } of members)
    Object.assign(mapping.redis, { peerPort: PEER_PORT, peers: members.map(({ host }) => host.address) });
}

/** Has a client of each bridge try to write, and gives the names of those whose writes reached the node. */
async function writers(bed: Bed, members: Member[]) {
  const before = bed.node.writes.length;
  const clients = await Promise.all(members.map((member) => bed.client(member)));
  await Promise.any(clients.map((ca) => ca.putCallback('SE:T:target', 11)));
  await pass(1);
  await Promise.all(clients.map((ca) => ca.stop()));
  const senders = bed.node.writes.slice(before).map(({ sender }) => sender);
  return members.filter(({ host }) => senders.includes(host.address)).map(({ name }) => name);
}

describe.concurrent('a firewall', () => {
  test('that blocks UDP at either host shows on both, for as long as it does', async (context) => {
    const bed = await bedFor(context).start({ redis: { peerPort: PEER_PORT } });
    const { a, b } = bed;
    expect([a.loggedFaults, b.loggedFaults]).toEqual([[], []]);
    for (const { host } of [a, b]) {
      await host.firewall(PEER_UDP);
      for (const member of [a, b]) {
        await member.untilFaults('udp');
        expect((await member.http('/metrics')).body).toMatch(/^secop_bridge_pair_faults\{kind="udp"\} 1$/m);
      }
      await host.firewall();
      await Promise.all([a.untilFaults(), b.untilFaults()]);
    }
    expect(a.loggedFaults[0]).toMatch(/^The standby b cannot reach this bridge by UDP/);
    expect(b.loggedFaults[0]).toMatch(/^The holder a does not answer this bridge on UDP port 5066/);
    expect([a.loggedFaults.length, b.loggedFaults.length]).toEqual([4, 4]);

    // The silence of a dead holder is no fault of the path.
    await a.child.stop();
    await b.untilServing();
    await pass(LONG_ENOUGH - 2);
    expect(b.loggedFaults).toHaveLength(4);
  });

  test.for(['0.1.0', '0.2.0'] as const)(
    'is not suspected beside release %s, as holder or as standby',
    async (release, context) => {
      const bed = await bedFor(context).prepare();
      const { a, b } = bed;
      listPeers(a, b);
      delete a.mapping.redis.peers;
      if (release === '0.1.0') delete a.mapping.redis.peerPort;
      await bed.startPair({ release });
      await pass(LONG_ENOUGH);
      expect(b.loggedFaults).toEqual([]);
      if (release === '0.2.0') {
        await a.host.firewall(PEER_UDP);
        await b.untilFaults('udp');
        await a.host.firewall();
        await b.untilFaults();
      }
      const logged = b.loggedFaults.length;

      await a.child.stop('SIGTERM');
      await b.untilServing();
      await a.start({ release });
      await a.standingBy();
      // Release 0.2.0 must still hear the answers that travel beside this holder's claims.
      if (release === '0.2.0') await bed.network.cut([b.host], [bed.redis]);
      await pass(LONG_ENOUGH);
      expect(b.loggedFaults).toHaveLength(logged);
      expect(await writers(bed, [a, b])).toEqual(['b']);
    },
  );
});

describe.concurrent('redis.peers', () => {
  test('keeps one writer when Redis comes back empty with a new password', async (context) => {
    const bed = await bedFor(context).prepare({
      redis: { password: 'old' },
      redisConfig: ['requirepass old'],
    });
    const { a, b } = bed;
    listPeers(a, b);
    await a.start();
    await a.untilServing();
    // `a` never hears from `b` before the loss, so only the list tells it of `b`.
    await bed.redisServer.stop();
    await bed.startRedis(bed.redis, ['requirepass new']);
    b.mapping.redis.password = 'new';
    await b.start();
    await b.untilLogged(/serves it without Redis/);
    await pass(LONG_ENOUGH - 2);
    expect(await writers(bed, [a, b])).toEqual(['a']);

    // Redis has now run for long, so that its uptime gives a newcomer no reason to wait.
    await b.child.stop('SIGTERM');
    await b.start();
    await b.untilLogged(/serves it without Redis/);
    await pass(3);
    expect(b.logged(/^Acquired/)).toEqual([]);

    await a.child.stop('SIGTERM');
    await b.untilServing();
    expect(await writers(bed, [a, b])).toEqual(['b']);
  });

  test('is reported if it lacks the holder', async (context) => {
    const bed = await bedFor(context).prepare({ redis: { peerPort: PEER_PORT, peers: ['192.0.2.99'] } });
    const { a, b } = await bed.startPair();
    await b.untilFaults('peers');
    expect(b.loggedFaults).toEqual([`redis.peers lacks ${a.host.address}, the address of a.`]);
  });

  test.for([
    ['stood by all along, with no list', false],
    ['started after the cut', true],
  ] as const)('a deposed holder is told by a third bridge that %s', async ([, late], context) => {
    const bed = await bedFor(context).prepare();
    const { a, b, network } = bed;
    const c = await bed.addMember('c');
    if (late) listPeers(a, b, c);
    await bed.startPair();
    if (!late) {
      await c.start();
      await c.standingBy();
      await bed.atRest();
    }
    await network.cut([a.host], [bed.redis, b.host, c.host]);
    const second = await eventually('a successor', () => [b, c].find(({ serving }) => serving));
    const third = second === b ? c : b;
    await second.child.stop();
    if (late) await c.start();
    await third.untilServing();
    expect(a.serving).toBe(true);

    await network.heal([[a.host], [bed.redis]]);
    await a.untilLogged(/^Lost the lease of SE:: a standby has taken/);
    expect(await writers(bed, [a, third])).toEqual([third.name]);
  });
});
