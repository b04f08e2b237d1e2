// SECoP's UDP discovery: one question to many hosts, and an answer from each node for each of its ports.
import dgram from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { type Json, isObject, parseJson, textOr } from './json.js';

export const DISCOVERY_PORT = 10_767;
export const MOST_NODES = 1000;

export interface FoundNode {
  /** As a mapping file takes it. */
  readonly address: string;
  readonly equipmentId: string;
  readonly firmware: string;
  readonly description: string;
}

export interface Discovery {
  readonly nodes: readonly FoundNode[];
  /** More than MOST_NODES answered. */
  readonly more: boolean;
  /** Why the question did not leave, by host. */
  readonly unasked: ReadonlyMap<string, string>;
}

const QUESTION = JSON.stringify({ SECoP: 'discover' });
// A datagram may be lost, so the question is repeated.
const ROUNDS = 3;
const MOST_TEXT = 500;
const JSON_DEPTH = 16;

/** `hosts` are names, or IPv4 addresses of a host or a broadcast. */
export async function discover(hosts: readonly string[], port: number, seconds: number): Promise<Discovery> {
  const found = new Map<string, FoundNode>();
  const unasked = new Map(hosts.map((host) => [host, 'its name was not resolved in time']));
  let more = false;
  const socket = dgram.createSocket('udp4');
  socket.on('message', (bytes, sender) => {
    const node = parseAnswer(bytes, sender.address);
    if (!node || found.has(node.address)) return;
    if (found.size < MOST_NODES) found.set(node.address, node);
    else more = true;
  });
  await once(socket.bind(), 'listening');
  // Some systems report one host's "port unreachable" here, which says nothing about the others.
  socket.on('error', () => undefined);
  socket.setBroadcast(true);
  for (let round = 0; round < ROUNDS; round++) {
    for (const host of hosts) {
      socket.send(QUESTION, port, host, (error) => {
        if (!error) unasked.delete(host);
        else if (unasked.has(host)) unasked.set(host, error.message);
      });
    }
    await delay((seconds * 1000) / ROUNDS);
  }
  socket.close();
  const nodes = [...found.values()].sort((a, b) =>
    a.address.localeCompare(b.address, 'en', { numeric: true }),
  );
  return { nodes, more, unasked };
}

function parseAnswer(bytes: Buffer, host: string): FoundNode | undefined {
  let answer: Json;
  try {
    answer = parseJson(bytes.toString(), JSON_DEPTH);
  } catch {
    return undefined;
  }
  if (!isObject(answer) || answer.SECoP !== 'node') return undefined;
  const { port } = answer;
  if (typeof port !== 'number' || !Number.isInteger(port) || port < 1 || port > 65_535) return undefined;
  const text = (value: Json | undefined): string => textOr(value, '').slice(0, MOST_TEXT);
  return {
    address: `tcp://${host}:${port}`,
    equipmentId: text(answer.equipment_id),
    firmware: text(answer.firmware),
    description: text(answer.description),
  };
}
