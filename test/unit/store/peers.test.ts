import { createSocket } from 'node:dgram';
import { expect, onTestFinished, test } from 'vitest';
import { Peers } from '../../../src/store/peers.js';
import { until } from '../../support/until.js';
import { capturedLog } from './probe.js';

function open(port = 0) {
  const { log, lines } = capturedLog();
  const heard = [];
  const peers = new Peers({ peerPort: port }, log, (message) => heard.push(message));
  onTestFinished(() => peers.close());
  return { peers, heard, lines, address: () => until('an address', () => peers.addresses(0)[0]) };
}

test('many messages arrive in order, and what is not one is dropped', async () => {
  const [sender, receiver] = [open(), open()];
  const [address] = await Promise.all([receiver.address(), sender.address()]);
  const stranger = createSocket('udp4').bind(0, '127.0.0.1');
  for (const text of ['', '{', 'null', '[{"kind":"notice"}]'])
    await new Promise((sent) => stranger.send(text, address.port, address.address, sent));
  stranger.close();
  const messages = Array.from(
    { length: 100 },
    (_, fence) => ({ kind: 'notice', to: 'a', from: 'b', fence }) as const,
  );
  for (const message of messages) sender.peers.send([address], message);
  await until('all of them', () => receiver.heard.length >= messages.length);
  expect(receiver.heard).toEqual(messages);
});

test('a port that is taken is logged, and stops nothing', async () => {
  const second = open((await open().address()).port);
  await until('the complaint', () => /EADDRINUSE.*two servers/.test(second.lines.join()));
  expect(second.peers.addresses(0)).toEqual([]);
});
