// The image's health check: it has no curl. Exits with 0 if the bridge answers /healthz, else with 1.
import { get } from 'node:http';

const host = process.env.SECOP_BRIDGE_HTTP_HOST || '127.0.0.1';
const port = process.env.SECOP_BRIDGE_HTTP_PORT || '8064';

function fail(reason) {
  console.error(
    `No healthy bridge at ${host}:${port}: ${reason}. The mapping needs "http: { port: ${port} }".`,
  );
  process.exit(1);
}

get({ host, port, path: '/healthz', timeout: 5000 }, ({ statusCode }) =>
  statusCode === 200 ? process.exit(0) : fail(`status ${statusCode}`),
)
  .on('timeout', () => fail('no answer within 5 s'))
  .on('error', (error) => fail(error.message));
