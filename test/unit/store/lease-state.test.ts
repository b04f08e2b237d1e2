// What a lease saves, and what its next holder is given.
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { PERIOD, Pair } from './pair.js';
import { stateWith } from './probe.js';

vi.mock('../../../src/store/redis-commands.js', () => import('./redis-model.js'));
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('saving', () => {
  test('changes become one save, and the description goes only when Redis may lack it', async () => {
    const pair = await Pair.start();
    const { a, b, redis } = pair;
    redis.saves.length = 0;
    for (const note of ['one', 'two']) a.set(stateWith(note, 'description'));
    await vi.advanceTimersByTimeAsync(1);
    a.set(stateWith('three', 'changed'));
    await vi.advanceTimersByTimeAsync(1);
    a.lease.connectionFailed('no answer', performance.now());
    a.set(stateWith('four', 'changed'));
    await vi.advanceTimersByTimeAsync(1);
    expect(redis.saves).toHaveLength(2);
    await pair.run(PERIOD);
    a.frozen = true;
    await pair.timeUntil(() => b.holds);
    await pair.run(PERIOD);
    b.set(stateWith('five', 'changed'));
    await pair.run(100);
    b.set(stateWith('six'));
    await pair.run(PERIOD);
    expect(
      redis.saves.map(({ state, description }) => [JSON.parse(state).fields.T.DESC, description]),
    ).toEqual([
      ['two', undefined],
      ['three', '"changed"'],
      ['four', '"changed"'],
      ['five', undefined],
      ['six', ''],
    ]);
  });

  test('a change during a save follows it at once', async () => {
    const { a, redis } = await Pair.start();
    let reply;
    a.replyDelay = new Promise((resolve) => (reply = resolve));
    for (const note of ['one', 'two', 'three']) {
      a.set(stateWith(note));
      await vi.advanceTimersByTimeAsync(1);
    }
    reply();
    await vi.advanceTimersByTimeAsync(1);
    expect(redis.saves.slice(-2).map(({ state }) => JSON.parse(state).fields.T.DESC)).toEqual([
      'one',
      'three',
    ]);
  });

  test.each([
    ['everything', (redis) => redis.flush(), 1],
    ['the state', (redis) => (redis.state = undefined), 0],
    [
      'the newest of both',
      (redis) => {
        redis.lease.fence = 0;
        redis.state.state = '{}';
      },
      1,
    ],
  ])('a Redis that forgets %s gets it back', async (_, forget, warnings) => {
    const pair = await Pair.start();
    const before = { ...pair.redis.state };
    forget(pair.redis);
    await pair.run(PERIOD);
    expect([pair.redis.state, pair.b.events]).toEqual([before, []]);
    expect(pair.a.log.slice(1)).toEqual(
      Array(warnings).fill('Redis had forgotten the lease of SE:; it is restored'),
    );
  });

  test('a save that finds the description gone is repeated with it', async () => {
    const { a, redis } = await Pair.start();
    redis.flush();
    a.set(stateWith('new', 'description'));
    await vi.advanceTimersByTimeAsync(1);
    expect([redis.state?.description, a.holds]).toEqual(['"description"', true]);
  });

  test('a save is reported only once Redis has confirmed it', async () => {
    const { a } = await Pair.start();
    const before = a.saves;
    let reply;
    a.replyDelay = new Promise((resolve) => (reply = resolve));
    a.set(stateWith('one'));
    await vi.advanceTimersByTimeAsync(1);
    expect(a.saves).toBe(before);
    reply();
    await vi.advanceTimersByTimeAsync(1);
    expect(a.saves).toBe(before + 1);
    a.reachesRedis = false;
    a.set(stateWith('two'));
    await vi.advanceTimersByTimeAsync(1);
    expect(a.saves).toBe(before + 1);
  });

  test('a save that is refused ends the term', async () => {
    const { a, redis } = await Pair.start();
    redis.lease.fence = 9;
    a.set(stateWith('stale'));
    await vi.advanceTimersByTimeAsync(1);
    expect(a.events).toEqual(['acquired', 'lost: another bridge has taken the lease']);
  });

  test('state that could not be read back is not saved, and is reported until it is mended', async () => {
    const pair = await Pair.start();
    const { a, redis } = pair;
    a.set(stateWith(NaN));
    await vi.advanceTimersByTimeAsync(1);
    expect([a.health, a.lease.trouble]).toEqual([
      [true, false],
      expect.stringMatching(/^Cannot save the state of SE:: it is not valid/),
    ]);
    expect([redis.state?.state, a.holds]).toEqual([expect.stringContaining('saved'), true]);
    a.set(stateWith('mended'));
    await pair.run(100);
    expect([a.health.at(-1), a.log.slice(1)]).toEqual([
      true,
      [expect.stringMatching(/^Cannot save/), 'The state of SE: is saved again'],
    ]);
  });

  test.each([
    [{ version: '2', state: '{}' }, 'it has format version 2, and this bridge knows only version 1'],
    [{ version: '1', state: '7', description: '1' }, 'it is damaged: not an object'],
    [{ version: '1' }, 'it is damaged: not JSON'],
  ])('%j is left alone until it is deleted', async (state, reason) => {
    const pair = new Pair();
    pair.redis.state = state as never;
    const a = pair.add('a');
    await pair.run(100);
    a.set(stateWith('new'));
    await pair.run(PERIOD);
    a.lease.giveUp('asked to');
    await pair.run(200);
    expect([a.holds, a.received, a.health.at(-1), pair.redis.saves]).toEqual([true, undefined, false, []]);
    expect(a.log[0]).toBe(
      `Cannot use the state in the Redis key test:state:SE:: ${reason}. It is left as it is, and nothing is saved until it is deleted.`,
    );
    pair.redis.state = undefined;
    await pair.run(PERIOD);
    expect([a.health.at(-1), pair.redis.saves.length]).toEqual([true, 1]);
  });

  test('state that turns foreign is not tried again', async () => {
    const pair = await Pair.start();
    pair.redis.state!.version = '2';
    pair.redis.saves.length = 0;
    await pair.run(PERIOD, () => pair.a.lease.changed());
    expect([pair.redis.saves.length, pair.a.lease.trouble]).toEqual([
      1,
      expect.stringMatching(/another format version$/),
    ]);
  });
});

describe('deadlines', () => {
  const timed = (deadline: number) => ({
    fields: {},
    modules: {
      resting: { outcome: 'Done', message: '' },
      unlimited: { outcome: 'Running', message: '', move: MOVE },
      limited: { outcome: 'Running', message: '', move: { ...MOVE, deadline } },
    },
    busyRecords: { Held: { value: 1 }, Timed: { value: 1, deadline } },
  });
  const MOVE = { accessible: 'target', replied: true, started: true, ending: 'Done' };

  /** `a` saves a deadline and dies. Then the one wall clock that both share here becomes that of `b`. */
  async function saveAndDie(ahead: number, tellsTime: boolean) {
    const pair = await Pair.start();
    pair.redis.tellsTime = tellsTime;
    const deadline = Date.now() + 20_000;
    pair.a.set(timed(deadline));
    await pair.run(PERIOD);
    pair.a.frozen = true;
    vi.setSystemTime(Date.now() + ahead);
    return { pair, deadline: deadline + ahead };
  }

  test.each(
    [0, 20_000, -20_000, 300, -300].flatMap(
      (ahead) =>
        [
          [ahead, true],
          [ahead, false],
        ] as const,
    ),
  )('pass to a standby whose clock is %i ms ahead (Redis tells the time: %s)', async (ahead, tellsTime) => {
    const { pair, deadline } = await saveAndDie(ahead, tellsTime);
    await pair.timeUntil(() => pair.b.holds);
    expect(pair.b.received).toEqual(timed(deadline));
  });

  test.each([50, -50])('stay as they are if the clocks differ by only %i ms', async (ahead) => {
    const { pair, deadline } = await saveAndDie(ahead, true);
    await pair.timeUntil(() => pair.b.holds);
    expect(pair.b.received).toEqual(timed(deadline - ahead));
  });

  test.each([
    [20_000, true],
    [-20_000, true],
    [0, false],
  ])(
    'pass to a bridge that starts long after, %i ms ahead (Redis tells the time: %s)',
    async (ahead, tellsTime) => {
      const { pair, deadline } = await saveAndDie(ahead, tellsTime);
      pair.b.frozen = true;
      await pair.run(5000);
      const c = pair.add('c');
      await pair.timeUntil(() => c.holds);
      expect(c.received).toEqual(timed(deadline));
    },
  );

  test.each([60_000, -60_000])("do not follow Redis's clock if that is set by %i ms", async (step) => {
    const { pair, deadline } = await saveAndDie(20_000, true);
    const [fence, time, at] = String(pair.redis.lease.clock).split(' ').map(Number);
    pair.redis.lease.clock = `${fence} ${time + 100} ${at + 100 + step}`;
    await pair.timeUntil(() => pair.b.holds);
    expect(pair.b.received).toEqual(timed(deadline));
  });

  test.each([{ fence: 2, holder: 'old' }, { clock: '1 damaged' }])(
    'go by the wall clock after %j',
    async (change) => {
      const { pair, deadline } = await saveAndDie(20_000, true);
      Object.assign(pair.redis.lease, change);
      await pair.timeUntil(() => pair.b.holds);
      expect(pair.b.received).toEqual(timed(deadline - 20_000));
    },
  );

  test.each([
    [5000, { value: 0 }],
    [4900, { value: 1, deadline: expect.any(Number) }],
  ])('a HIGH time of 5 s, under a holder that is heard for %i ms without Redis', async (heard, expected) => {
    const pair = await Pair.start();
    pair.a.set(timed(Date.now() + 5000));
    await vi.advanceTimersByTimeAsync(0);
    pair.a.reachesRedis = false;
    await pair.run(heard);
    pair.a.lease.giveUp('asked to');
    await pair.timeUntil(() => pair.b.holds);
    expect(pair.b.received.busyRecords).toEqual({ Held: { value: 1 }, Timed: expected });
  });
});
