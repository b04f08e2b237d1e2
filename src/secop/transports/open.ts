import { openSerial } from './serial.js';
import { openTcp } from './tcp.js';
import type { Address, Transport, TransportEvents } from './transport.js';
import { openWebSocket } from './websocket.js';

export function openTransport(address: Address, maxBytes: number, events: TransportEvents): Transport {
  switch (address.scheme) {
    case 'tcp':
      return openTcp(address.host, address.port, events);
    case 'ws':
      return openWebSocket(address.url, maxBytes, events);
    case 'serial':
      return openSerial(address.path, address.baud, events);
  }
}
