// What carries the lines to a node: TCP, a WebSocket or a serial line.
import type { Socket } from 'node:net';
import { openSerial } from './serial.js';
import { openTcp } from './tcp.js';
import { openWebSocket } from './websocket.js';

export type Address =
  | { readonly scheme: 'tcp'; readonly host: string; readonly port: number }
  | { readonly scheme: 'ws'; readonly url: string }
  | { readonly scheme: 'serial'; readonly path: string; readonly baud: number };

/** No event comes from inside a call to the transport. */
export interface TransportEvents {
  opened(): void;
  received(bytes: Buffer): void;
  /** May come more than once, and after `close`. */
  closed(reason: string): void;
}

export interface Transport {
  /** The TCP socket that carries it, if one does. */
  readonly socket?: Socket | undefined;
  /** Sends one line, with its line feed. */
  send(line: string): void;
  /** Drops whatever is still unsent: it must not reach the equipment late. */
  close(): void;
}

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
