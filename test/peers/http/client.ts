import { request } from 'node:http';

/** Unlike `fetch`, it can send any Host header and any path. */
export function httpOf(bridge) {
  const { httpPort: port } = bridge.logged('Listening')[0];
  const send = (path: string, options: object = {}) =>
    new Promise<{ status; headers; body: string }>((resolve, reject) => {
      request({ host: '127.0.0.1', port, path, agent: false, ...options }, async (response) => {
        const body = Buffer.concat(await response.toArray()).toString();
        resolve({ status: response.statusCode, headers: response.headers, body });
      })
        .on('error', reject)
        .end();
    });
  return {
    port,
    send,
    json: async (path: string) => JSON.parse((await send(path)).body),
    /** By series, without the `secop_bridge_` that ours start with. */
    async metrics() {
      const lines = [...(await send('/metrics')).body.matchAll(/^(?:secop_bridge_)?([^#\n].*) (\S+)$/gm)];
      return Object.fromEntries(lines.map(([, name, value]) => [name, Number(value)]));
    },
  };
}
