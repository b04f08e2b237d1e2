// Who holds a lease, and who may write, as bridges die, freeze and lose each other.
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { PERIOD, Pair } from './pair.js';
import { stateWith } from './probe.js';

vi.mock('../../../src/store/redis-commands.js', () => import('./redis-model.js'));
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const NO_LINK = 'lost: this bridge has no link to the node, and a standby has';

describe('with Redis', () => {
  test('the holder renews five times a period, and the bridges do not speak to each other', async () => {
    const pair = await Pair.start();
    const { a, b, redis } = pair;
    const before = redis.renewals;
    await pair.run(2 * PERIOD);
    expect([redis.renewals - before, a.sent, b.sent, b.events]).toEqual([10, [], [], []]);
    expect([a.lease.certain(), a.lease.mayWrite(), b.lease.certain(), b.lease.mayWrite()]).toEqual([
      true,
      true,
      false,
      false,
    ]);
    expect([a.lease.otherHolder, b.lease.otherHolder]).toEqual([undefined, 'a']);
    expect([a.lease.available, b.lease.available, a.lease.answered]).toEqual([false, false, true]);
    expect([a.log, b.log]).toEqual([['Acquired the lease of SE:'], ['Standing by for SE:: a has the lease']]);
    expect([a.health, b.health, a.times.unconfirmed]).toEqual([[true], [true], []]);
  });

  test('before its first answer, a lease knows nothing', () => {
    const { lease } = new Pair().add('a');
    expect([lease.answered, lease.available, lease.trouble]).toEqual([
      false,
      false,
      'Redis has not answered yet',
    ]);
  });

  test('a dead holder is asked in vain, replaced after a period, and told five times a period', async () => {
    const pair = await Pair.start();
    const { a, b } = pair;
    a.frozen = true;
    expect(await pair.timeUntil(() => b.sent.length)).toBe(0.4 * PERIOD);
    expect(await pair.timeUntil(() => b.holds)).toBe(0.6 * PERIOD);
    expect([b.received, b.lease.otherHolder]).toEqual([stateWith('saved', 'description'), undefined]);
    b.sent.length = 0;
    await pair.run(PERIOD);
    expect(b.sent.map(({ kind, fence }) => [kind, fence])).toEqual(Array(5).fill(['notice', 2]));
  });

  test('a holder whose lease is running out knows so a quarter of a period ahead', async () => {
    const pair = await Pair.start();
    const { a } = pair;
    expect(a.lease.mayWrite('shortly')).toBe(true);
    a.frozen = true;
    await pair.timeUntil(() => !a.lease.mayWrite('shortly'));
    expect(await pair.timeUntil(() => !a.lease.mayWrite())).toBe(PERIOD / 4);
  });

  test('a woken holder may not write, and learns from Redis that it is deposed', async () => {
    const pair = await Pair.start();
    const { a, b } = pair;
    a.frozen = true;
    await pair.run(2 * PERIOD);
    a.frozen = a.reachesPeers = false;
    expect(a.lease.mayWrite()).toBe(false);
    await pair.run(200);
    expect(a.events).toEqual(['acquired', 'lost: b has taken the lease']);
    expect(a.log.slice(1)).toEqual([
      'Lost the lease of SE:: b has taken the lease',
      'Standing by for SE:: b has the lease',
    ]);
    // Once the old holder has answered, it is left in peace.
    a.reachesPeers = true;
    await pair.run(PERIOD / 5);
    b.sent.length = 0;
    await pair.run(PERIOD);
    expect(b.sent).toEqual([]);
  });

  test('release saves, hands over at once, and ends all events', async () => {
    const pair = await Pair.start();
    const { a, b } = pair;
    a.state = stateWith('final');
    const released = a.lease.release();
    expect([a.lease.mayWrite(), a.lease.release(), a.lease.nextPoll(performance.now())]).toEqual([
      false,
      released,
      undefined,
    ]);
    a.lease.connectionFailed('no answer', performance.now());
    await released;
    expect([await pair.timeUntil(() => b.holds), b.received, b.sent]).toEqual([100, stateWith('final'), []]);
    expect([a.events, a.health, a.gone, a.log.length]).toEqual([['acquired'], [true], true, 1]);
  });

  test('a release that Redis does not hear is logged, if there was a lease to release', async () => {
    const { a, b } = await Pair.start();
    a.reachesRedis = b.reachesRedis = false;
    await Promise.all([a.lease.release(), b.lease.release()]);
    expect([a.log.at(-1), b.log.length]).toEqual([
      'Redis did not hear that SE: is free, and may lack its last state',
      1,
    ]);
  });

  test('a holder without the link yields after a period, and stays aside for another', async () => {
    const pair = await Pair.start();
    const { a, b } = pair;
    a.lease.setLinked(false);
    a.state = stateWith('final');
    expect(await pair.timeUntil(() => !a.holds)).toBe(PERIOD + 400);
    b.wanted = false;
    b.lease.setLinked(false);
    expect([await pair.timeUntil(() => a.holds), a.received]).toEqual([PERIOD, stateWith('final')]);
    expect(a.events).toEqual(['acquired', NO_LINK, 'acquired']);
    expect(await pair.timeUntil(() => !a.holds)).toBe('never');
  });

  test('a lease is available but not taken while it is not wanted, and contested only while it is renewed', async () => {
    const pair = new Pair();
    pair.redis.lease = { fence: 1, beat: 1, holder: 'dead', name: 'dead' };
    const [a, b] = [pair.add('a'), pair.add('b')];
    a.wanted = b.wanted = false;
    await pair.run(2 * PERIOD);
    b.lease.giveUp('nothing to give');
    expect([b.lease.available, b.events, b.times.contested]).toEqual([true, [], []]);
    b.lease.connectionFailed('no answer', performance.now());
    expect([b.lease.available, b.lease.otherHolder, b.lease.trouble]).toEqual([
      false,
      undefined,
      'no answer',
    ]);
    a.wanted = true;
    await pair.run(PERIOD);
    expect([a.holds, b.times.contested.length]).toEqual([true, 19]);
  });

  test('a lease key of another type is an outage', async () => {
    const pair = await Pair.start();
    pair.redis.unusable = true;
    await pair.run(2 * PERIOD);
    const reason = 'The Redis key test:lease:SE: is not a lease. Delete it.';
    for (const { lease, log, health } of [pair.a, pair.b])
      expect([lease.trouble, log.at(-1), health]).toEqual([reason, reason, [true, false]]);
    expect([pair.a.holds, pair.b.events]).toEqual([true, []]);
  });

  test('the standby tells how its facts differ, once, for as long as they do', async () => {
    const pair = await Pair.start();
    const { a, b } = pair;
    a.profile = { cold: false, facts: { address: 'x', id: 'same', name: 'n'.repeat(300), site: 'here' } };
    b.profile = {
      cold: false,
      facts: { address: 'y', id: 'same', name: 'n'.repeat(400), site: 'there', other: 'z' },
    };
    await pair.run(PERIOD);
    const difference = 'a has address x, this bridge has y; a has site here, this bridge has there';
    expect([b.lease.difference, String(pair.redis.lease.card).includes('n'.repeat(201))]).toEqual([
      difference,
      false,
    ]);
    b.profile = a.profile;
    await pair.run(100);
    expect(b.lease.difference).toBeUndefined();
    expect(b.log.slice(1)).toEqual([
      `The mappings differ for SE:: ${difference}. A takeover would serve this bridge's.`,
    ]);
  });
});

describe('a reply that comes late', () => {
  async function slowTake() {
    const pair = await Pair.start();
    let reply;
    pair.b.replyDelay = new Promise((resolve) => (reply = resolve));
    pair.a.frozen = true;
    await pair.timeUntil(() => pair.redis.lease.name === 'b');
    return { pair, b: pair.b, reply };
  }

  test('during a take nothing is asked or polled, and after a whole period it is done afresh', async () => {
    const { pair, b, reply } = await slowTake();
    b.sent.length = 0;
    await pair.run(PERIOD);
    expect([b.sent, b.lease.nextPoll(performance.now())]).toEqual([[], undefined]);
    reply();
    await vi.advanceTimersByTimeAsync(0);
    expect(b.events).toEqual([]);
    await pair.run(100);
    expect([b.events, pair.redis.lease.fence, b.log.length]).toEqual([['acquired'], 3, 2]);
  });

  test('a release during a take frees the lease, and starts nothing', async () => {
    const { pair, b, reply } = await slowTake();
    const released = b.lease.release();
    reply();
    await released;
    expect([b.events, pair.redis.lease.holder]).toEqual([[], undefined]);
  });

  test('of two standbys, one takes', async () => {
    const pair = await Pair.start();
    const c = pair.add('c');
    await pair.run(PERIOD);
    await pair.a.lease.release();
    await pair.run(PERIOD);
    expect([pair.b.events, c.events, c.lease.otherHolder]).toEqual([['acquired'], [], 'b']);
  });

  test('the answer to a poll is dropped once the lease has moved on', async () => {
    const pair = await Pair.start();
    const { a, b, redis } = pair;
    const [renewal, look] = [a, b].map(({ lease }) => lease.nextPoll(performance.now() + PERIOD)!);
    const oldLook = redis.poll(look.request);
    a.lease.giveUp('asked to');
    a.wanted = false;
    await pair.run(200);
    renewal.answer(redis.poll(renewal.request), 0);
    look.answer(oldLook, 0);
    expect([a.events, b.holds, b.lease.otherHolder]).toEqual([
      ['acquired', 'lost: asked to'],
      true,
      undefined,
    ]);
  });
});

describe('a holder that is cut from Redis', () => {
  async function cutOff(onRedisLoss?: 'stop') {
    const pair = await Pair.start(onRedisLoss);
    pair.a.reachesRedis = false;
    return { pair, a: pair.a, b: pair.b };
  }

  test('stays certain while its standby vouches, and probes its link meanwhile', async () => {
    const { pair, a, b } = await cutOff();
    expect(await pair.timeUntil(() => a.times.unconfirmed.length)).toBe(0.4 * PERIOD);
    expect(await pair.timeUntil(() => !a.lease.certain() || b.lease.available)).toBe('never');
    expect([a.probeSeconds, a.health, a.lease.trouble]).toEqual([0.8, [true, false], 'no answer']);
    a.reachesRedis = true;
    await pair.run(100);
    expect([a.events, b.events, a.health]).toEqual([['acquired'], [], [true, false, true]]);
  });

  test('takes no promise from a question that echoes no answer', async () => {
    const { pair, a, b } = await cutOff();
    b.frozen = true;
    const question = { kind: 'question', to: a.lease.token, from: 'other', able: false } as const;
    await pair.run(2 * PERIOD, () => a.lease.received(question, b.address));
    a.lease.setLinked(false);
    expect([a.lease.certain(), a.lease.mayWrite()]).toEqual([false, true]);
  });

  test('is contested for a newcomer too, which has never seen it renew', async () => {
    const { pair } = await cutOff();
    const c = pair.add('c');
    expect([await pair.timeUntil(() => c.holds), c.times.contested.length > 0]).toEqual(['never', true]);
  });

  test('is not replaced when Redis forgets it', async () => {
    const { pair, b } = await cutOff();
    pair.redis.flush();
    expect([await pair.timeUntil(() => b.holds), b.lease.otherHolder]).toEqual(['never', undefined]);
  });

  test('is in doubt before its standby can begin, serves on, and stops when it hears of that', async () => {
    const { pair, a, b } = await cutOff();
    await pair.run(2 * PERIOD);
    a.reachesPeers = false;
    expect(await pair.timeUntil(() => !a.lease.certain())).toBe(PERIOD - 100);
    expect(await pair.timeUntil(() => b.holds)).toBe(100);
    await pair.run(PERIOD);
    expect([a.holds, a.lease.mayWrite()]).toEqual([true, true]);
    a.reachesPeers = true;
    await pair.run(PERIOD / 5);
    expect(a.events).toEqual(['acquired', 'lost: a standby has taken the lease']);
  });

  test('ignores an old notice, an echo from the future, and a stranger’s answer', async () => {
    const { pair, a, b } = await cutOff();
    a.reachesPeers = false;
    const tokens = { to: a.lease.token, from: 'other' };
    a.lease.received({ ...tokens, kind: 'notice', fence: 1 }, b.address);
    a.lease.received({ ...tokens, kind: 'question', able: false, echo: Infinity }, b.address);
    await pair.run(PERIOD, () =>
      b.lease.received({ ...tokens, kind: 'answer', serving: true, at: 0 }, a.address),
    );
    expect([a.holds, a.lease.certain(), b.holds]).toEqual([true, false, true]);
  });

  test.each([
    [
      'a freeze',
      async ({ pair, a }) => {
        a.frozen = true;
        await pair.run(PERIOD);
        a.frozen = false;
      },
    ],
    [
      'the return of its link',
      async ({ pair, a }) => {
        a.lease.setLinked(false);
        await pair.run(100);
        await vi.advanceTimersByTimeAsync(1);
        a.lease.setLinked(true);
      },
    ],
  ])('and in doubt may not write after %s, until Redis has failed anew', async (_, interruption) => {
    const { pair, a, b } = await cutOff();
    b.frozen = true;
    await pair.run(3 * PERIOD);
    await vi.advanceTimersByTimeAsync(1);
    a.lease.setLinked(true);
    expect(a.lease.mayWrite()).toBe(true);
    await interruption({ pair, a });
    expect(a.lease.mayWrite()).toBe(false);
    await pair.run(100);
    expect(a.lease.mayWrite()).toBe(true);
  });

  test('with `stop`, is gone a tick before its lease ends, whatever its standby says', async () => {
    const { pair, a, b } = await cutOff('stop');
    expect(await pair.timeUntil(() => !a.holds)).toBe(PERIOD - 100);
    expect(a.events.at(-1)).toBe('lost: the lease ended without an answer from Redis');
    expect(await pair.timeUntil(() => b.holds)).toBe(PERIOD - 100);
  });

  test('with `stop`, may not write past its lease even if no tick has come', async () => {
    const { pair, a } = await cutOff('stop');
    await pair.run(PERIOD - 200);
    await vi.advanceTimersByTimeAsync(199);
    expect(a.lease.mayWrite()).toBe(true);
    await vi.advanceTimersByTimeAsync(1);
    expect(a.lease.mayWrite()).toBe(false);
  });

  test.each([
    ['is linked', () => undefined, true],
    [
      'is cold',
      (b) => {
        b.lease.setLinked(false);
        b.profile = { cold: true, facts: {} };
      },
      true,
    ],
    ['has no link either', (b) => b.lease.setLinked(false), false],
    ['has no Redis either', (b) => (b.reachesRedis = false), false],
  ])('and from the node, whose standby %s', async (_, prepare, yields) => {
    const { pair, a, b } = await cutOff();
    prepare(b);
    a.lease.setLinked(false);
    await pair.run(4 * PERIOD);
    expect([a.events, b.holds]).toEqual([yields ? ['acquired', NO_LINK] : ['acquired'], yields]);
  });

  test('and from node and standby at once stands down as its lease ends', async () => {
    const { pair, a } = await cutOff();
    a.reachesPeers = false;
    a.lease.setLinked(false);
    expect(await pair.timeUntil(() => !a.holds)).toBe(PERIOD);
    expect(a.events.at(-1)).toBe('lost: this bridge reaches neither the node, nor Redis, nor its standby');
  });

  test.each(['the node goes much later', 'no standby had the node'])(
    'and from its standby stays if %s',
    async (why) => {
      const pair = await Pair.start();
      const { a, b } = pair;
      b.lease.setLinked(why === 'the node goes much later');
      await pair.run(PERIOD);
      a.reachesRedis = a.reachesPeers = false;
      if (why === 'the node goes much later') await pair.run(2 * PERIOD);
      a.lease.setLinked(false);
      expect(await pair.timeUntil(() => !a.holds)).toBe('never');
    },
  );

  test('is not asked if it is release 0.1.0, which leaves the last holder’s card', async () => {
    const { pair, a, b } = await cutOff();
    Object.assign(pair.redis.lease, { fence: 2, holder: 'old' });
    expect([await pair.timeUntil(() => b.holds), b.sent, a.sent]).toEqual([PERIOD + 100, [], []]);
  });
});

describe('the claims of a holder without Redis', () => {
  /** `a` serves without Redis, which is empty. `c` has just started, and has never seen `a`. */
  async function forgotten() {
    const pair = await Pair.start();
    const { a, b } = pair;
    b.gone = true;
    a.reachesRedis = false;
    pair.redis.flush();
    const c = pair.add('c');
    a.known.push(c.address);
    c.known.push(a.address);
    // The store gives a newcomer a period to listen.
    c.wanted = false;
    return { pair, a, c };
  }

  test('keep a listed newcomer standing by, until the holder dies', async () => {
    const { pair, a, c } = await forgotten();
    await pair.run(PERIOD);
    c.wanted = true;
    expect(await pair.timeUntil(() => c.holds)).toBe('never');
    expect(a.lease.certain()).toBe(true);
    expect(c.log).toEqual(['Standing by for SE:: the bridge at 192.0.2.1 serves it without Redis']);
    a.frozen = true;
    expect(await pair.timeUntil(() => c.holds)).toBe(PERIOD);
    expect(pair.redis.lease.fence).toBe(2);
  });

  test('count for nothing from a host that is not listed', async () => {
    const { pair, c } = await forgotten();
    c.listsKnown = false;
    await pair.run(PERIOD);
    c.wanted = true;
    expect(await pair.timeUntil(() => c.holds)).toBe(100);
  });

  test('end a term with a lower fence', async () => {
    const pair = await Pair.start();
    const { a, b } = pair;
    a.known.push(b.address);
    const claim = { kind: 'claim', key: 'test:lease:SE:', from: 'other', period: PERIOD, at: 0 } as const;
    a.lease.received({ ...claim, fence: 1 }, b.address);
    expect(a.holds).toBe(true);
    a.lease.received({ ...claim, fence: 2 }, b.address);
    expect(a.holds).toBe(false);
  });

  test.each(['stands by', 'holds the lease'])(
    'are refused by a third bridge that %s, if the successor cannot tell it',
    async (role) => {
      const pair = await Pair.start();
      const { a, b } = pair;
      const c = pair.add('c');
      a.known.push(b.address, c.address);
      c.wanted = a.reachesRedis = false;
      a.cutFrom = [b, c];
      await pair.timeUntil(() => b.holds);
      await pair.run(PERIOD);
      if (role === 'holds the lease') {
        b.gone = c.wanted = true;
        await pair.timeUntil(() => c.holds);
      }
      expect(a.holds).toBe(true);
      a.cutFrom = [b];
      await pair.run(PERIOD / 5);
      expect(a.events).toEqual(['acquired', 'lost: a standby has taken the lease']);
    },
  );
});

test('a lease is contested only while this bridge is linked and another keeps showing itself', async () => {
  const pair = await Pair.start();
  const { a, b } = pair;
  await pair.run(2 * PERIOD);
  for (const { lease } of [a, b]) expect(lease.contestedFor).toBeGreaterThan(4);
  b.lease.setLinked(false);
  await pair.run(1.5 * PERIOD);
  expect([a.lease.contestedFor, b.lease.contestedFor]).toEqual([0, 0]);
  b.lease.setLinked(true);
  await pair.run(PERIOD);
  for (const { lease } of [a, b]) expect(lease.contestedFor).toBeCloseTo(1.6, 0);
});
