// A scripted node, a bridge, and the C IOC with that bridge's database under the prefix IOC:.
import { readFileSync } from 'node:fs';
import { BridgeProcess, runCommand, scratchFolder } from '../../../support/bridge.js';
import { startIoc, withBusyRecords } from '../../../support/ioc.js';
import { Libca } from '../../../support/libca.js';
import { epicsEnv, freePort } from '../../../support/loopback.js';
import type { ScriptedNode } from '../../../support/scripted-node.js';

/** `settings` go into the mapping's node, and `more` after the database. `stop` stops the node too. */
export async function startSite(node: ScriptedNode, { settings = {}, more = '' } = {}) {
  const [port, iocPort, repeaterPort] = [await freePort(), await freePort(), await freePort()];
  const mapping = { nodes: { test: { address: node.address, prefix: 'SE:', ...settings } } };
  const bridge = await BridgeProcess.start(mapping, { env: epicsEnv(port, repeaterPort) });
  const [out, env] = [scratchFolder(), epicsEnv(iocPort, repeaterPort, [port])];
  const parts: { stop(): unknown }[] = [node, bridge];
  const client = async () => {
    const ca = await Libca.start(env);
    parts.push(ca);
    return ca;
  };
  const [ca] = await Promise.all([client(), runCommand(['db', bridge.file, '--out', out])]);
  const database = withBusyRecords(readFileSync(`${out}/test.db`, 'utf8'));
  parts.push(await startIoc(database + more, env, { macros: 'P=IOC:' }));
  return { bridge, ca, client, stop: () => Promise.all(parts.map((part) => part.stop())) };
}
