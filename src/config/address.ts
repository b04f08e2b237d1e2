export type NodeAddress = { readonly text: string } & (
  | { readonly scheme: 'tcp'; readonly host: string; readonly port: number }
  | { readonly scheme: 'ws'; readonly url: string }
  | { readonly scheme: 'serial'; readonly path: string; readonly baud: number }
);

const FORMS = 'give tcp://HOST:PORT, HOST:PORT, ws://HOST:PORT or serial:///dev/ttyUSB0?baud=9600';

/** `text` in the result is safe to log: it has no password. */
export function parseAddress(input: string): NodeAddress {
  const text = input.trim();
  if (text.startsWith('serial://')) return parseSerial(text);
  const url = URL.parse(text.includes('://') ? text : `tcp://${text}`);
  if (!url?.hostname) throw new Error(`is not an address: ${FORMS}`);
  if (url.protocol === 'ws:' || url.protocol === 'wss:') {
    return { scheme: 'ws', url: url.href, text: `${url.protocol}//${url.host}${url.pathname}` };
  }
  if (url.protocol !== 'tcp:') throw new Error(`has the unknown scheme "${url.protocol}//": ${FORMS}`);
  if (!Number(url.port)) throw new Error(`has no port: ${FORMS}`);
  if (url.username || url.search || url.pathname.length > 1) {
    throw new Error(`has more than a host and a port: ${FORMS}`);
  }
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return { scheme: 'tcp', host, port: Number(url.port), text: `tcp://${url.host}` };
}

export interface HostAndPort {
  readonly host: string;
  readonly port: number;
}

export function parseHostAndPort(input: string): HostAndPort {
  const [, bracketed, plain, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(input.trim()) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(port) < 1 || Number(port) > 65_535)
    throw new Error('must be HOST:PORT, such as log.example.org:7011');
  return { host, port: Number(port) };
}

function parseSerial(text: string): NodeAddress {
  const [, path, baud = '9600'] = /^serial:\/\/([^?]+)(?:\?baud(?:rate)?=([1-9]\d*))?$/.exec(text) ?? [];
  if (path === undefined) throw new Error(`is not a serial address: ${FORMS}`);
  return { scheme: 'serial', path, baud: Number(baud), text };
}
