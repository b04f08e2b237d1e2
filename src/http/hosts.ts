// A web page elsewhere can point its own name at 127.0.0.1 (DNS rebinding). The Host header gives it away.

export function isLoopback(address: string): boolean {
  return /^(::ffff:)?127(\.\d{1,3}){3}$/.test(address) || address === '::1';
}

/** Any port will do, since a tunnel changes it. Browsers always send the header; some probes do not. */
export function namesThisHost(header: string | undefined, configured: string): boolean {
  if (header === undefined) return true;
  const [, bracketed, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(header.toLowerCase()) ?? [];
  const name = bracketed ?? plain ?? '';
  return name === 'localhost' || name === configured.toLowerCase() || isLoopback(name);
}
