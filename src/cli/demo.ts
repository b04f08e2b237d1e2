import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { planFor } from '../bridge/plan.js';
import { REPEATER_PORT, SERVER_PORT, loopbackSettings } from '../ca/settings.js';
import { LOOPBACK } from '../pv/network/interfaces.js';
import { checkMapping } from '../config/load.js';
import * as pvaSettings from '../pva/settings.js';
import { startSimNode } from '../sim/server.js';
import { createLog } from './log.js';
import { startService } from './service.js';
import { untilStopped } from './signals.js';
import { printLines } from './terminal.js';

export interface DemoOptions {
  readonly httpPort?: number;
  readonly speed: number;
  readonly logLevel: string;
}

const HTTP_PORT = 8064;
const ALIASES = {
  'DEMO:Temp': '@temperature:value',
  'DEMO:Temp:SP': '@temperature_regulation:target',
  'DEMO:Field': '@magneticfield:MOTOR',
};

export async function demo({ httpPort, speed, logLevel }: DemoOptions): Promise<void> {
  const { env } = process;
  const node = await startSimNode({ host: LOOPBACK, port: 0, speed });
  const address = `tcp://${LOOPBACK}:${node.port}`;
  const http = { port: httpPort ?? (await portOrAny(HTTP_PORT)) };
  const nodes = { cryomagnet: { address, prefix: 'DEMO:', aliases: ALIASES } };
  const mapping = checkMapping({ nodes, http, pva: true }, () => 'demo');
  // Sharing a port with an IOC on this host would take that IOC's searches away.
  const port = await portOrAny(Number(env.EPICS_CAS_SERVER_PORT ?? env.EPICS_CA_SERVER_PORT) || SERVER_PORT);
  const ca = loopbackSettings(port, Number(env.EPICS_CA_REPEATER_PORT) || REPEATER_PORT);
  const usual = pvaSettings.settingsFromEnv(env);
  const settings = { ca, pva: pvaSettings.loopbackSettings(usual.port, usual.udpPort) };
  const service = await startService(planFor(mapping, env), settings, createLog(logLevel));
  const stopped = untilStopped(async () => {
    await service.stop(0);
    await node.close();
  });
  while (!service.bridge.nodes.get('DEMO:')?.connected && !service.bridge.draining) await delay(10);
  printLines(process.stdout, [
    `A simulated cryomagnet (${address}) is served as DEMO:*, on loopback only.`,
    `Status page: http://${LOOPBACK}:${service.http?.port ?? HTTP_PORT}/`,
    '',
    'In another terminal:',
    '',
    `  export EPICS_CA_AUTO_ADDR_LIST=NO EPICS_CA_ADDR_LIST=${LOOPBACK}:${service.servers.ca.udpPort}`,
    '  caget DEMO:T:value DEMO:T:status DEMO:mf:value',
    '  caput -c -w 60 DEMO:T:target 12',
    '  caput -c -w 60 DEMO:mf:target 1',
    '  camonitor DEMO:T:value DEMO:T:BUSY DEMO:T:OUTCOME',
    '',
    'Each caput returns when the equipment has arrived. With no EPICS tools at hand,',
    '"pip install caproto" gives caproto-get, caproto-put -c and caproto-monitor.',
    '',
    'The same over PV Access, after "pip install p4p":',
    '',
    `  export EPICS_PVA_AUTO_ADDR_LIST=NO EPICS_PVA_ADDR_LIST=${LOOPBACK}:${service.servers.pva?.udpPort ?? 0}`,
    `  python3 -c "from p4p.client.thread import Context; Context('pva').put('DEMO:T:target', 5, wait=True, timeout=600)"`,
    '',
    'Ctrl-C stops.',
  ]);
  await stopped;
}

/** 0, for any free port, if `port` is taken. */
async function portOrAny(port: number): Promise<number> {
  const probe = createServer().listen(port, LOOPBACK);
  try {
    await once(probe, 'listening');
  } catch {
    return 0;
  }
  await once(probe.close(), 'close');
  return port;
}
