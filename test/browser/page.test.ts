import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { httpOf } from '../peers/http/client.js';
import { startWideNode } from '../peers/http/wide-node.js';
import { BridgeProcess } from '../support/bridge.js';
import { Frappy, IN_TIME, SCRIPTED } from '../support/frappy.js';
import { freePort } from '../support/loopback.js';
import { connectRaw } from '../support/raw-ca.js';
import { RedisServer } from '../support/redis.js';
import { rigForTest } from '../support/rig.js';
import { DOUBLE, describe, drivable, parameter, setting } from '../support/scripted-node.js';
import { scriptedRig } from '../support/scripted-rig.js';
import { launchChromium } from './chromium.js';

const HTTP = { http: { port: 0 } };
let browser;

beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser?.close());

async function open(bridge, base = `http://127.0.0.1:${httpOf(bridge).port}/`) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (sent) => sent.url().startsWith(base) || problems.push(sent.url()));
  await page.goto(base);
  const poll = (probe) => expect.poll(probe, { timeout: 40_000 });
  const text = (selector) => poll(async () => (await page.locator(selector).allTextContents()).join('|'));
  const count = (selector) => poll(() => page.locator(selector).count());
  return { page, problems, poll, text, count };
}

async function start(mapping) {
  const bridge = await BridgeProcess.start({ ...mapping, ...HTTP });
  onTestFinished(async () => void (await bridge.stop()));
  return bridge;
}

async function startProxy(port) {
  const proxy = createServer(({ url }, response) => {
    if (!url.startsWith('/site/bridge/')) return response.writeHead(404).end();
    request({ host: '127.0.0.1', port, path: url.slice('/site/bridge'.length), agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
      .on('error', () => response.writeHead(502).end())
      .end();
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => proxy.close().closeAllConnections());
  return `http://127.0.0.1:${proxy.address().port}/site/bridge/`;
}

test('it follows a move, its callback and a search, under a path prefix', async () => {
  const { bridge, ca } = await rigForTest(IN_TIME, {}, { ...HTTP, instance: 'north' });
  const { page, problems, poll, text, count } = await open(bridge, await startProxy(httpOf(bridge).port));
  await text('#nodes td').toMatch(/^testSE:\|test\.frappy.*\|Connected.*\|This bridgenorth/);
  await page.fill('#search', 'se:t value');
  await text('#pvs td').toBe('SE:T:value|10.000 K|DOUBLE|temperature');

  await ca.putCallback('SE:T:ramp', 0);
  const held = ca.putCallback('SE:T:target', 12);
  await text('#modules td').toMatch(/\|10\.000 K\|12\.000 K\|BUSYramping\|Running/);
  await text('#waiting td').toMatch(/^SE:T:target\|12\|.+ on .+\|\d+ s$/);
  await poll(() => page.getAttribute('#modules path', 'd')).toContain('L');

  await page.locator('#nodes .name').selectText();
  await ca.put('SE:T:ramp', 600);
  await held;
  await text('#modules td').toMatch(/\|12\.000 K\|12\.000 K\|IDLE\|Done.*\|10 to 12 K$/);
  await text('#pvs .value').toBe('12.000');
  await count('#waiting td').toBe(0);
  expect(await page.evaluate('String(getSelection())')).toBe('test');
  expect(problems).toEqual([]);

  await page.click('text=Black box');
  await text('#requests td').toMatch(
    /^[\d:]+\|change T:rampSE:T:ramp\|600\|.*\|change T:targetSE:T:target\|12\|.+ on .+\|Done/,
  );
  expect(problems).toEqual([]);
});

const CRYOSTAT = describe({ T: drivable({ ramp: setting(DOUBLE) }), mf: drivable() });

test("a module's page follows a move that a plain put began, and keeps how each one ended", async () => {
  const { bridge, ca, node } = await scriptedRig(CRYOSTAT, { 'T:ramp': 2 }, {}, HTTP);
  const { page, problems, poll, text, count } = await open(bridge);
  node.on(/^change T:target/, (line, say) => {
    node.update('T:status', [300, 'ramping']);
    say(`changed T:target [${line.split(' ')[2]},{}]`);
  });
  await page.click('#modules >> text="T"');
  await text('#parameters td').toMatch(/\|ramp\|2\|SE:T:ramp writable\|d$/);

  await ca.put('SE:T:target', 10);
  await text('#move').toBe('The move is waitingBUSY: ramping');
  await poll(() => page.getAttribute('path.of-target', 'd')).toContain('V');
  node.update('T:value', 10);
  node.update('T:status', [100, '']);
  await text('#move').toBe('Last outcomeDone');
  await ca.put('SE:T:target', 20);
  await text('#moves .badge').toBe('Running|Done');
  node.update('T:status', [400, '<b>burnt']);
  await text('#moves tr:first-child td').toMatch(
    /^[\d:.]+ m?s\|.+@.+127\.0\.0\.1.*SE:T:target\|20from 10\|10\|None\|Error.*<b>burnt\|$/,
  );
  await text('#moves tr:last-child td').toMatch(/\|10from 0\|10\|None\|Done\|arrived$/);
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('text=Download trace')]);
  expect(download.suggestedFilename()).toBe('test-T-trace.json');
  expect(JSON.parse(readFileSync(await download.path(), 'utf8'))).toMatchObject({
    module: 'T',
    episodes: { length: 2 },
  });

  await page.click('text=4 h');
  await text('.times text').toMatch(/^(\d\d:00\|){3,4}\d\d:00$/);
  await page.click('text=1 module in ERROR');
  await text('#modules .name').toBe('T');
  expect((await httpOf(bridge).metrics())['node_modules_in_error{node="test"}']).toBe(1);
  await count('body b').toBe(0);
  expect(problems).toEqual([]);

  await page.goto(`${page.url().split('#')[0]}#node=test&module=gone`);
  await text('#module').toContain('has no module "gone"');
  await text('#lost').toBe('');
});

test("an unconfirmed move is marked everywhere, and another client's move has its row", async () => {
  const settings = {
    completion: { startWindow: 0.1, startLimit: 0.5 },
    modules: { mf: { completion: { tolerance: 0.5 } } },
  };
  const { bridge, ca, node } = await scriptedRig(CRYOSTAT, { 'T:ramp': 2 }, settings, HTTP);
  const { page, text } = await open(bridge);
  const update = (specifier, value) => `update ${specifier} ${JSON.stringify([value, {}])}`;
  const moving = (name, value) => [update(`${name}:status`, [300, '']), update(`${name}:value`, value)];
  node.answer(
    'change T:target',
    ...moving('T', 60),
    'changed T:target [100,{}]',
    update('T:status', [100, '']),
  );
  await ca.putCallback('SE:T:target', 100);
  node.say(update('mf:target', 3), ...moving('mf', 3.25), update('mf:status', [100, '']));

  await text('#summary').toContain('1 unconfirmed');
  await text('#modules .badge.MINOR').toBe('Done|Unconfirmed');
  await page.click('#modules >> text="T"');
  await text('#move .badge, #moves .badge').toBe('Done|Unconfirmed|Done|Unconfirmed');
  await page.goBack();
  await page.click('#modules >> text="mf"');
  await text('#moves td').toMatch(/\|Not through this bridge\|3.*\|3\.25\|0\.5.*mapping.*\|Done/);
});

test('on a phone, link and status are on the first screen, and nothing lies beyond the edge', async () => {
  const { bridge } = await scriptedRig(CRYOSTAT, { 'T:ramp': 2 }, {}, HTTP);
  const { page, count } = await open(bridge);
  await page.setViewportSize({ width: 360, height: 640 });
  const inView = async (...selectors) => {
    for (const selector of selectors) {
      const { x, y, width, height } = await page.locator(selector).first().boundingBox();
      expect([x + width <= 360, y + height <= 640], selector).toEqual([true, true]);
    }
    const wider = await page
      .locator('html, section > div')
      .evaluateAll((all) => all.filter((each) => each.scrollWidth > each.clientWidth).length);
    expect(wider).toBe(0);
  };
  await inView('#nodes >> text=Connected', '#modules >> text=IDLE');
  await page.click('#modules >> text="T"');
  await count('#parameters table').toBe(1);
  await inView('#module >> text=Connected', '#status >> text=IDLE');
});

test("on a phone, a plot's labels neither overlap nor leave the screen", async () => {
  const members = { 'a state with a long name': 0, 'and another one like it': 1 };
  const modules = { T: drivable(), p: drivable(), valve: { value: parameter({ type: 'enum', members }) } };
  const values = { 'T:value': 297, 'p:value': -1.2345678e-9, 'p:target': -1.2345679e-9 };
  const { bridge } = await scriptedRig(describe(modules), values, {}, HTTP);
  const { page, text } = await open(bridge);
  const base = page.url();
  for (const module of Object.keys(modules)) {
    for (const [minutes, span] of Object.entries({ 1: '1 min', 5: '5 min', 60: '1 h', 240: '4 h' })) {
      await page.goto(`${base}#node=test&module=${module}&minutes=${minutes}`);
      await text('.title h2, .chosen').toBe(`All nodes / test / ${module}|${span}`);
      for (const width of [320, 390, 430]) {
        await page.setViewportSize({ width, height: 700 });
        const boxes = await page.evaluate(() =>
          [...document.querySelectorAll('.times text')]
            .map((label) => label.getBoundingClientRect().toJSON())
            .filter((box) => box.width > 0),
        );
        const place = `${module}, ${span}, ${width} px`;
        expect(boxes.length, place).toBeGreaterThan(1);
        const gaps = boxes.map(({ left }, index) => left - (boxes[index - 1]?.right ?? 0));
        expect(Math.min(...gaps, width - boxes.at(-1).right), place).toBeGreaterThan(3);
      }
    }
  }
});

test('a bad reading and a link that is down never look valid', async () => {
  const { bridge, ca, tap } = await rigForTest(SCRIPTED, {}, HTTP);
  const { page, poll, text, count } = await open(bridge);
  const line = () =>
    page
      .locator('#modules .value')
      .first()
      .evaluate((value) => getComputedStyle(value).textDecorationLine);
  await poll(() => page.getAttribute('#modules path', 'd')).toContain('L');
  expect(await line()).toBe('none');

  await ca.putCallback('SE:dev:_unreadable', 1);
  await ca.putCallback('SE:dev:value.PROC', 1);
  await text('#modules td').toContain('10.000 KINVALID: bad reading|10.000 K|IDLE');
  expect(await line()).toBe('line-through');
  await poll(async () => (await httpOf(bridge).json('/api/modules')).modules[0].trend.at(-2)).toBe(null);
  await ca.putCallback('SE:dev:_unreadable', 0);
  await ca.putCallback('SE:dev:value.PROC', 1);
  await poll(() => page.getAttribute('#modules path', 'd')).toMatch(/M.*M/);

  tap.refuse();
  tap.cut();
  await text('#modules .badge.INVALID').toBe(Array(3).fill('INVALID: link down').join('|'));
  await text('#summary').toContain('1 link down');
  await count('#modules .value:not(.INVALID)').toBe(0);
});

test('it says when the bridge is frozen or gone, and recovers', async () => {
  const { bridge } = await rigForTest(IN_TIME, {}, HTTP);
  const { page, poll, text, count } = await open(bridge);
  await page.fill('#search', 'value');
  const live = async () => {
    await count('.value').toBe(3);
    await count('[data-stale]').toBe(0);
    await text('#lost').toBe('');
  };
  const lost = async () => {
    await text('#lost').toContain('No answer from the bridge since');
    await count('[data-stale] .value').toBe(3);
    await count('#summary[data-stale], #nodes[data-stale], #waiting[data-stale]').toBe(3);
    await poll(() => page.title()).toMatch(/^NOT CURRENT/);
    const style = await page
      .locator('.value')
      .first()
      .evaluate((value) => getComputedStyle(value).textDecorationLine);
    expect([style, await page.isVisible('#lost')]).toEqual(['line-through', true]);
  };

  await live();
  bridge.child.process.kill('SIGSTOP');
  await lost();
  bridge.child.process.kill('SIGCONT');
  await live();
  await bridge.stop();
  await lost();
});

test('text from a node, a client or the mapping stays text', async () => {
  const hostile = `<img src=x onerror=alert(1)>"'></td><script>alert(2)</script>&amp;`;
  const quoted = JSON.stringify(hostile);
  const modules = `Mod('T', 'drivables.Ramp', ${quoted}, value=Param(description=${quoted}, unit='<b>K'), ramp=0)`;
  const frappy = await Frappy.start({ modules, equipmentId: hostile });
  onTestFinished(() => frappy.stop());
  const bridge = await start({
    nodes: { [hostile]: { address: frappy.address, prefix: 'SE:' } },
    instance: hostile,
  });
  await bridge.untilLogged('Connected');
  const client = (await connectRaw(Number(bridge.env.EPICS_CAS_SERVER_PORT))).greet(hostile, hostile);
  client.putCallback(await client.open('SE:T:target'), 20);
  const { page, problems, text, count } = await open(bridge);

  // A real fault needs a second host, so one is put into the bridge's answer.
  await page.route('**/api/status', async (route) => {
    const status = await httpOf(bridge).json('/api/status');
    await route.fulfill({ json: { ...status, faults: [{ kind: 'udp', text: hostile }] } });
  });
  await text('#faults').toBe(`Failover fault ${hostile}`);
  await page.unrouteAll({ behavior: 'wait' });
  await page.click('#nodes .name');
  await page.fill('#search', 'T:value');
  await text('#version').toMatch(/^v\d+\.\d+\.\d+/);
  await text('#instance').toBe(hostile);
  await text('#nodes td').toContain(`${hostile}SE:|${hostile}`);
  await text('#waiting td').toContain(`${hostile} on ${hostile}`);
  await text('#modules .pager .name').toBe(hostile);
  await text('#modules td').toContain(`${hostile} / T${hostile}|10.000 <b>K`);
  await text('#pvs td').toContain(hostile.slice(0, 30));
  await count('body :is(img, script, b)').toBe(0);
  await page.click('#modules td .name');
  await text('#module .title').toContain(`${hostile} / T`);
  await text('#parameters td').toContain(`|${hostile}|`);
  await text('#moves td').toContain(`${hostile}@${hostile}`);
  await count('body :is(img, script, b)').toBe(0);
  await page.click('#module >> text=Black box');
  await text('#requests td').toContain(`${hostile} on ${hostile}`);
  await count('body :is(img, script, b)').toBe(0);
  expect(problems).toEqual([]);
});

test('a standby says so, and then that it serves', async () => {
  const [redis, frappy] = await Promise.all([RedisServer.start(), Frappy.start({ modules: IN_TIME })]);
  onTestFinished(async () => void (await Promise.all([redis.stop(), frappy.stop()])));
  const mapping = {
    nodes: { n: { address: frappy.address, prefix: 'SE:' } },
    redis: { url: redis.url, lease: 5 },
  };
  const holder = await start({ ...mapping, instance: '<b>first</b>' });
  await holder.untilLogged('Serving');
  const standby = await start(mapping);
  const { text } = await open(standby);

  await text('#summary').toMatch(/^Standby 0 of 1/);
  await text('#nodes .badge').toBe('Connected|Standby');
  await text('#nodes').toContain('Served by <b>first</b>');
  await text('#modules td').toContain('10.000 K|10.000 K|IDLE||');
  expect((await httpOf(standby).json('/api/trace?node=n&module=T')).error).toContain(
    'only the bridge that serves',
  );

  await holder.stop('SIGTERM');
  await text('#nodes .badge').toBe('Connected|This bridge');
});

test('a node that is down comes first, and many modules come a page at a time', async () => {
  const address = await startWideNode(60, 1);
  const off = { address: `127.0.0.1:${await freePort()}`, prefix: 'OFF:' };
  const bridge = await start({ nodes: { a: { address, prefix: 'A:' }, b: { address, prefix: 'B:' }, off } });
  const { page, text, count } = await open(bridge);

  await text('.pager').toContain('1 to 50 of 120');
  await text('#nodes .name').toBe('off|a|b');
  await page.click('#nodes >> text="b"');
  await text('.pager').toContain('1 to 50 of 60 on b');
  await page.click('text=Next');
  await count('#modules tbody tr').toBe(10);
  await page.reload();
  await text('.pager').toContain('51 to 60 of 60 on b');
  await page.click('text=All nodes');
  await text('.pager').toContain('1 to 50 of 120');
});
