// Read-only views of a bridge: its nodes, and the callbacks that it holds.
import { IOC_OUTCOMES, OUTCOMES } from '../../config/completion.js';
import type { ServerStats } from '../../pv/server/counters.js';
import type { Fault } from '../../store/faults.js';
import type { Bridge } from '../bridge.js';
import type { Leaseholder, WaitingPut } from '../leaseholder.js';
import type { ServedNode } from '../node/node.js';
import type { SiteServices } from '../site/services.js';
import { isInError, modulesWhere } from './module-view.js';
import { shorten } from './value-view.js';

export type { ServerStats };
export { FAULT_KINDS } from '../../store/faults.js';

/** All that the status page and the metrics look at. */
export interface Inspected {
  readonly bridge: Bridge;
  readonly site: SiteServices;
  /** The servers that run, by protocol: `ca`, and perhaps `pva`. */
  readonly servers: Readonly<Record<string, { stats(): ServerStats }>>;
  readonly version: string;
}

/** Work that may take long. At each `yield`, the caller may pause it to let the PV servers run. */
export type Steps<T> = Generator<undefined, T, undefined>;

export interface Waiting {
  readonly count: number;
  /** Seconds; 0 if none waits. */
  readonly oldest: number;
}

export interface NodeView {
  readonly name: string;
  readonly prefix: string;
  readonly address: string;
  readonly equipmentId: string;
  readonly firmware: string;
  readonly description: string;
  readonly connected: boolean;
  /** Why the link is down. */
  readonly trouble: string | null;
  readonly serving: boolean;
  /** The bridge that serves it, if that is known. */
  readonly server: string | null;
  readonly standby: 'warm' | 'cold';
  readonly storeOk: boolean;
  readonly storeTrouble: string | null;
  /** How this standby's node differs from that of the bridge that serves its prefix. */
  readonly mappingDifference: string | null;
  readonly pvs: number;
  readonly modulesInError: number;
  /** Modules whose last move ended Done but unconfirmed, and all such moves since the start. */
  readonly modulesUnconfirmed: number;
  readonly unconfirmedMoves: number;
  readonly waiting: Waiting;
  readonly totals: ServedNode['totals'];
  /** Ended requests, by outcome. */
  readonly requests: Readonly<Record<string, number>>;
}

export interface Readiness {
  readonly ready: boolean;
  readonly reason: string;
}

export interface BridgeView extends Readiness {
  readonly instance: string;
  readonly draining: boolean;
  /** Faults of a pair, which do no harm yet but would spoil a takeover. */
  readonly faults: readonly Fault[];
  /** Names that it answers to now. */
  readonly pvs: number;
  readonly nodes: readonly NodeView[];
  /** The callbacks held by nodes and by free-standing busy records. `puts` lists only the oldest. */
  readonly waiting: Waiting & { readonly puts: readonly WaitingPut[] };
}

/** Every way in which a request in the black box can end. */
export const REQUEST_OUTCOMES: readonly string[] = [
  ...OUTCOMES.filter((outcome) => !['None', 'Running', ...IOC_OUTCOMES].includes(outcome)),
  'Accepted',
  'Left',
];

const MOST_PUTS = 100;

/** A node that is down leaves the bridge ready: equipment is often off, and another bridge could do no more. */
export function readiness({ draining, leaseholders, nodes }: Bridge): Readiness {
  if (draining) return { ready: false, reason: 'draining' };
  const standingBy = leaseholders.filter(({ serving }) => !serving);
  const withoutStore = standingBy.find(({ storeOk }) => !storeOk);
  if (withoutStore)
    return {
      ready: false,
      reason: `cannot take over: the store is unreachable${aside(withoutStore.storeTrouble)}`,
    };
  const served = leaseholders.length - standingBy.length;
  const differing = [...nodes.values()].find(({ difference }) => difference !== undefined);
  const difference = aside(
    differing && `the mappings differ for ${differing.settings.prefix} ${differing.difference ?? ''}`,
  );
  return { ready: true, reason: `serving ${served}, standing by for ${standingBy.length}${difference}` };
}

/** A remark in brackets. It may quote another host, so it is cut short and kept to one line. */
function aside(text: string | undefined): string {
  return text === undefined ? '' : ` (${shorten(text).replace(/\p{Cc}/gu, ' ')})`;
}

export function nodeNamed(bridge: Bridge, name: string): ServedNode | undefined {
  return [...bridge.nodes.values()].find((node) => node.name === name);
}

export function* bridgeView(bridge: Bridge): Steps<BridgeView> {
  const nodes: NodeView[] = [];
  const served = new Map<Leaseholder, ServedNode>([...bridge.nodes.values()].map((node) => [node, node]));
  let puts: WaitingPut[] = [];
  let count = 0;
  for (const holder of bridge.leaseholders) {
    const held = holder.waiting().sort(oldestFirst);
    const node = served.get(holder);
    if (node) nodes.push(yield* nodeView(node, { count: held.length, oldest: held[0]?.age ?? 0 }));
    count += held.length;
    puts = [...puts, ...held.slice(0, MOST_PUTS)].sort(oldestFirst).slice(0, MOST_PUTS);
    yield;
  }
  return {
    instance: bridge.instance,
    draining: bridge.draining,
    faults: bridge.faults,
    ...readiness(bridge),
    pvs: bridge.directory.size,
    nodes,
    waiting: {
      count,
      oldest: puts[0]?.age ?? 0,
      puts: puts.map((put) => ({ ...put, user: shorten(put.user), host: shorten(put.host) })),
    },
  };
}

function oldestFirst(a: WaitingPut, b: WaitingPut): number {
  return b.age - a.age;
}

function* nodeView(node: ServedNode, waiting: Waiting): Steps<NodeView> {
  const inError = yield* modulesWhere(node, isInError);
  const unconfirmed = yield* modulesWhere(node, (module) => module.unconfirmed);
  const { name, settings, catalogue, connected, serving, storeOk } = node;
  return {
    name,
    prefix: settings.prefix,
    address: settings.address.text,
    equipmentId: shorten(catalogue.description?.equipmentId ?? ''),
    firmware: shorten(catalogue.description?.firmware ?? ''),
    description: shorten(catalogue.description?.description ?? ''),
    connected,
    trouble: connected ? null : shorten(node.trouble ?? 'not connected yet'),
    serving,
    server: node.server ?? null,
    standby: settings.standby,
    storeOk,
    storeTrouble: node.storeTrouble === undefined ? null : shorten(node.storeTrouble),
    mappingDifference: node.difference === undefined ? null : shorten(node.difference),
    pvs: catalogue.pvs.length,
    modulesInError: inError.length,
    modulesUnconfirmed: unconfirmed.length,
    unconfirmedMoves: node.blackBox.unconfirmedMoves,
    waiting,
    totals: { ...node.totals },
    requests: Object.fromEntries(node.blackBox.totals),
  };
}
