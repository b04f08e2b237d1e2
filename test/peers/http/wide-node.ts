// A SEC node of any size, whose values never change.
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';

export async function startWideNode(moduleCount: number, parameterCount: number) {
  const names = (count, start) => Array.from({ length: count }, (_, index) => `${start}${index}`);
  const [modules, parameters] = [names(moduleCount, 'm'), ['value', ...names(parameterCount - 1, '_p')]];
  const each = (keys, value) => Object.fromEntries(keys.map((key) => [key, value]));
  const accessibles = each(parameters, { datainfo: { type: 'double' }, readonly: true });
  const updates = modules.flatMap((module) =>
    parameters.map((name) => `update ${module}:${name} [1.5,{}]\n`),
  );
  const replies = {
    '*IDN?': 'ISSE,SECoP,,v2.0',
    describe: `describing . ${JSON.stringify({ equipment_id: 'wide', modules: each(modules, { accessibles }) })}`,
    activate: `${updates.join('')}active`,
    ping: 'pong',
  };
  const server = net.createServer((socket) => {
    createInterface({ input: socket })
      .on('line', (line) => socket.write(`${replies[line.split(' ')[0]]}\n`))
      .on('error', () => {});
    socket.on('error', () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `tcp://127.0.0.1:${server.address().port}`;
}
