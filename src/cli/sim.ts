import { startSimNode } from '../sim/server.js';
import { untilStopped } from './signals.js';
import { printLines } from './terminal.js';

export async function sim(options: { host: string; port: number; speed: number }): Promise<void> {
  const node = await startSimNode(options);
  const stopped = untilStopped(() => node.close());
  printLines(process.stdout, [`A simulated cryomagnet listens on tcp://${options.host}:${node.port}`]);
  await stopped;
}
