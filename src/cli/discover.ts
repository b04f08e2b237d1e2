import { type Command, InvalidArgumentError } from 'commander';
import { ANY_ADDRESS, broadcastAddresses } from '../pv/network/interfaces.js';
import { parseDuration } from '../config/values.js';
import { DISCOVERY_PORT, type FoundNode, MOST_NODES, discover } from '../secop/discovery.js';
import { columns, printLines, printWarning, printable } from './terminal.js';

interface DiscoverOptions {
  readonly to?: string[];
  readonly port: number;
  readonly wait: number;
  readonly json?: boolean;
}

// Linux hands this to every node on the host, where 127.0.0.1 would reach only one of them.
const LOOPBACK_BROADCAST = '127.255.255.255';
const HEADINGS = ['ADDRESS', 'EQUIPMENT ID', 'FIRMWARE', 'DESCRIPTION'];

export function addDiscover(command: Command): void {
  command
    .option('--to <host...>', 'hosts or broadcast addresses to ask (default: a broadcast on each interface)')
    .option('--port <port>', 'the UDP port that the nodes listen on', port, DISCOVERY_PORT)
    .option('--wait <seconds>', 'how long to listen', seconds, 1)
    .option('--json', 'as JSON')
    .action(run);
}

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a port number.');
}

function seconds(text: string): number {
  const wait = parseDuration(text);
  if (wait > 0 && wait <= 600) return wait;
  throw new InvalidArgumentError('Give a number above 0, up to 600.');
}

async function run(options: DiscoverOptions): Promise<void> {
  const broadcasts = options.to ?? broadcastAddresses(ANY_ADDRESS);
  const hosts = broadcasts.length > 0 ? [...new Set(broadcasts)] : [LOOPBACK_BROADCAST];
  const { nodes, more, unasked } = await discover(hosts, options.port, options.wait);
  const failures = [...unasked].map(([host, reason]) => `could not ask ${host}: ${reason}`);
  if (failures.length === hosts.length) throw new Error(failures.join('\n'));
  for (const line of failures) printWarning(line);
  if (more) printWarning(`only the first ${MOST_NODES} nodes are listed`);
  if (nodes.length === 0)
    printLines(process.stderr, [`No node answered at ${hosts.join(', ')}, UDP port ${options.port}.`]);
  // Line by line, since JSON.stringify leaves some control characters as they are.
  if (options.json) printLines(process.stdout, JSON.stringify(nodes, undefined, 2).split('\n'));
  else if (nodes.length > 0) printLines(process.stdout, columns([HEADINGS, ...nodes.map(cellsOf)]));
}

function cellsOf({ address, equipmentId, firmware, description }: FoundNode): string[] {
  return [address, equipmentId, firmware, description.replace(/\s+/g, ' ')].map(printable);
}
