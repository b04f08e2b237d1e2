// Prometheus metrics. Labels come from the mapping and from fixed lists, never from a node or a client.
import { Counter, Gauge, Registry, collectDefaultMetrics } from 'prom-client';
import { type BridgeView, type NodeView, REQUEST_OUTCOMES } from '../bridge/inspect.js';
import type { Reply } from './reply.js';

type Sample = readonly [labels: Record<string, string>, value: number | boolean];
/** A name that ends in `_total` is a counter. */
type Row<T> = readonly [name: string, help: string, read: T];

const BRIDGE: readonly Row<(view: BridgeView) => number | boolean>[] = [
  ['ready', 'Whether /readyz answers 200', (view) => view.ready],
  ['draining', 'Whether the bridge is stopping', (view) => view.draining],
  ['pvs', 'Names that the bridge answers to', (view) => view.pvs],
  ['held_callbacks', 'Put callbacks held, by busy records too', (view) => view.waiting.count],
  ['oldest_callback_age_seconds', 'Age of the oldest of them, or 0', (view) => view.waiting.oldest],
];

const NODE: readonly Row<(node: NodeView) => number | boolean>[] = [
  ['connected', 'Whether the link to the node is up', (node) => node.connected],
  ['serving', "Whether this bridge holds the node's lease", (node) => node.serving],
  ['store_ok', "Whether the node's lease and state reach the store", (node) => node.storeOk],
  ['pvs', "PVs in the node's catalogue", (node) => node.pvs],
  ['held_callbacks', 'Put callbacks held for the node', (node) => node.waiting.count],
  ['oldest_callback_age_seconds', 'Age of the oldest of them, or 0', (node) => node.waiting.oldest],
  ['updates_total', 'Values and errors that the node reported', (node) => node.totals.updates],
  ['connections_total', 'Times that the link came up', (node) => node.totals.connections],
  ['takeovers_total', 'Times that this bridge began to serve the node', (node) => node.totals.takeovers],
];

/** With the key in the Channel Access server's statistics. */
const CHANNEL_ACCESS: readonly Row<string>[] = [
  ['clients', 'Connected clients', 'clients'],
  ['channels', 'Open channels', 'channels'],
  ['monitors', 'Subscriptions', 'monitors'],
  ['callbacks', 'Put callbacks that have not ended', 'callbacks'],
  ['held_gets', 'Gets that wait for a put or for the node', 'heldGets'],
  ['searches_total', 'Name searches', 'searches'],
  ['gets_total', 'Gets', 'gets'],
  ['puts_total', 'Puts', 'puts'],
  ['refused_puts_total', 'Puts that were refused', 'refusedPuts'],
  ['events_total', 'Monitor events', 'events'],
  ['coalesced_events_total', 'Events replaced before a slow client took them', 'coalescedEvents'],
  ['over_limit_total', 'Requests and connections over a limit', 'overLimit'],
  ['protocol_errors_total', 'Messages that broke the protocol', 'protocolErrors'],
  ['faults_total', 'Exceptions inside the bridge', 'faults'],
];

export class Metrics {
  private readonly process = new Registry();

  constructor(private readonly channels: () => object) {
    collectDefaultMetrics({ register: this.process });
  }

  /** A new registry each time, so that a node that has left the mapping leaves no series behind. */
  async reply(view: BridgeView): Promise<Reply> {
    const registry = Registry.merge([this.process]);
    const add = (name: string, help: string, labelNames: string[], samples: readonly Sample[]): void => {
      const options = { name: `secop_bridge_${name}`, help, labelNames, registers: [registry] };
      const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
      for (const [labels, value] of samples) metric.inc(labels, Number(value));
    };
    const stats = new Map<string, unknown>(Object.entries(this.channels()));
    for (const [name, help, read] of BRIDGE) add(name, help, [], [[{}, read(view)]]);
    for (const [name, help, key] of CHANNEL_ACCESS)
      add(`ca_${name}`, help, [], [[{}, Number(stats.get(key))]]);
    for (const [name, help, read] of NODE) {
      const samples = view.nodes.map((node): Sample => [{ node: node.name }, read(node)]);
      add(`node_${name}`, help, ['node'], samples);
    }
    // Zeros too: increase() misses the first failure of a series that starts at 1.
    const requests = view.nodes.flatMap(({ name, requests }) =>
      REQUEST_OUTCOMES.map((outcome): Sample => [{ node: name, outcome }, requests[outcome] ?? 0]),
    );
    add('node_requests_total', "Clients' requests that have ended", ['node', 'outcome'], requests);
    return { status: 200, type: registry.contentType, body: await registry.metrics() };
  }
}
