// p4p's gateway.
import { writeFileSync } from 'node:fs';
import { scratchFolder } from './bridge.js';
import { Child, PYTHON } from './child.js';

/** It serves on 127.0.0.1:`port` what it finds at `upstream`. */
export function startPvagw(port: number, upstream: { address?: string; port: number }, env: object = {}) {
  const { address = '127.0.0.1' } = upstream;
  const clients = [{ name: 'in', addrlist: address, autoaddrlist: false, bcastport: upstream.port }];
  const server = {
    name: 'out',
    clients: ['in'],
    interface: ['127.0.0.1'],
    addrlist: '127.0.0.1',
    autoaddrlist: false,
    serverport: port,
    bcastport: port,
  };
  const file = `${scratchFolder()}/gateway.conf`;
  writeFileSync(file, JSON.stringify({ version: 2, clients, servers: [server] }));
  return new Child(PYTHON, ['-m', 'p4p.gw', file], { env });
}
