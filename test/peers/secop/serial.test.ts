import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openSerial } from '../../../src/secop/transports/serial.js';
import { BridgeProcess, scratchFolder } from '../../support/bridge.js';
import { Child, PYTHON, ROOT } from '../../support/child.js';
import { Frappy, IN_TIME } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { until } from '../../support/until.js';

async function serialLine() {
  const frappy = await Frappy.start({ modules: IN_TIME });
  const path = join(scratchFolder(), 'ttyNODE');
  const relay = new Child(PYTHON, [`${ROOT}test/peers/secop/serial_line.py`, path, String(frappy.port)]);
  onTestFinished(async () => void (await Promise.all([relay.stop(), frappy.stop()])));
  await relay.waitFor(/ready/);
  let orders = 0;
  const order = async (...words) => {
    relay.process.stdin.write(`${JSON.stringify([++orders, ...words])}\n`);
    await relay.waitFor(new RegExp(`did ${orders}\\.`));
  };
  const requests = (start = '') =>
    [...relay.stdout.matchAll(/^\{.*\}$/gm)]
      .map(([line]) => JSON.parse(line).request)
      .filter((request) => request.startsWith(start));
  await order('plug');
  return { path, order, requests };
}

async function serve(path, keys = {}) {
  const env = await freshEpicsEnv();
  const mapping = (more) => ({
    nodes: { n: { address: `serial://${path}?baud=115200`, prefix: 'SE:', ...more } },
  });
  const [bridge, ca] = await Promise.all([BridgeProcess.start(mapping(keys), { env }), Libca.start(env)]);
  onTestFinished(async () => void (await Promise.all([bridge.stop(), ca.stop()])));
  await bridge.untilLogged('Connected');
  const move = async (target) => {
    expect(await ca.putCallback('SE:T:target', target)).toBe('ECA_NORMAL');
    expect(await ca.get('SE:T:value')).toMatchObject({ value: target, severity: 0 });
  };
  return { bridge, ca, move, mapping };
}

test.each([
  ['a clean line', 'half_reply', ''],
  ['the rest of an earlier reply', 'half_reply', '\xff\0 1.5]\nchanged T:target [99, {}]\nupdate T:value [1'],
  ['half of an earlier request', 'half_request', 'change T:target 1'],
])('a put callback waits for the move, over %s', async (_, kind, leftOver) => {
  const line = await serialLine();
  await line.order(kind, leftOver);
  const { bridge, ca, move } = await serve(line.path);

  expect(bridge.logged('Not connected')).toEqual([]);
  expect(await ca.value('SE:T:target')).toBe(10);
  await move(14);
});

test('error_closed makes it identify and describe again, and repeat no write', async () => {
  const line = await serialLine();
  const { bridge, move } = await serve(line.path);
  await move(12);

  await line.order('description_changed');
  await bridge.untilLogged('Connected', 2);
  await move(13);

  expect(bridge.logged('Not connected').map(({ cause }) => cause)).toEqual([
    'the node changed its description',
  ]);
  expect(line.requests('describe')).toHaveLength(2);
  expect(line.requests('change')).toEqual(['change T:target 12', 'change T:target 13']);
});

test('a port that vanishes makes values invalid, and a callback ends when it is back', async () => {
  const line = await serialLine();
  const { bridge, ca } = await serve(line.path, { completion: { linkGrace: 100 } });
  const value = await ca.monitor('SE:T:value');
  await ca.putCallback('SE:T:ramp', 0);
  const held = ca.putCallback('SE:T:target', 12);
  await (await ca.monitor('SE:T:status', { type: 'STRING' })).until('BUSY');
  // The node answers in order, so after this read the bridge has the reply to the put.
  await ca.putCallback('SE:T:value.PROC', 1);

  await line.order('unplug');
  await value.until(({ severity }) => severity === 3);
  await until('a try at the missing port', () =>
    bridge.logged('Not connected').some(({ cause }) => /No such file.*ttyNODE/.test(cause)),
  );
  expect(await ca.putCallback('SE:T:ramp', 60)).toBe('ECA_PUTFAIL');
  await line.order('plug');
  await bridge.untilLogged('Connected', 2);
  await ca.put('SE:T:ramp', 600);

  expect(await held).toBe('ECA_NORMAL');
  expect(value.last).toMatchObject({ value: 12, severity: 0 });
  expect(line.requests('change T:target')).toEqual(['change T:target 12']);
});

function open(path) {
  const events: string[] = [];
  const transport = openSerial(path, 9600, {
    opened: () => events.push('opened'),
    received: () => {},
    closed: (reason) => events.push(reason),
  });
  onTestFinished(() => transport.close());
  return { transport, first: () => until('the port', () => events[0]) };
}

test('a port can be opened again at once, as a reload does, but not twice', async () => {
  const { path } = await serialLine();
  let port = open(path);
  for (let round = 0; round < 20; round++) {
    expect(await port.first()).toBe('opened');
    port.transport.close();
    port = open(path);
  }
  expect(await port.first()).toBe('opened');
  expect(await open(path).first()).toMatch(/lock/);
});

test('what is unsent when the port closes never reaches the node', async () => {
  const line = await serialLine();
  const port = open(line.path);
  await port.first();
  await line.order('stall', true);
  port.transport.send(`${'x'.repeat(100_000)}\n`);
  port.transport.send('change T:target 50\n');
  port.transport.close();
  await line.order('stall', false);

  expect(await open(line.path).first()).toBe('opened');
  await line.order('write_line', 'ping last');
  await until('the end of the line', () => line.requests('ping last')[0]);
  expect(line.requests('change')).toEqual([]);
});
