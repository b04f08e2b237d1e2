// Prometheus metrics. Labels come from the mapping and from fixed lists, never from a node or a client,
// so the number of series is bounded.
import { Counter, Gauge, Registry, collectDefaultMetrics } from 'prom-client';
import {
  type BridgeView,
  FAULT_KINDS,
  type Inspected,
  type NodeView,
  REQUEST_OUTCOMES,
  type ServerStats,
  type Steps,
  bridgeView,
} from '../bridge/inspection/bridge-view.js';
import type { Reply } from './reply.js';

type Sample = readonly [labels: Record<string, string>, value: number | boolean];
/** A name that ends in `_total` is a counter. */
type Row<T> = readonly [name: string, help: string, read: T];
type Family = Row<readonly Sample[]>;

const BRIDGE: readonly Row<(view: BridgeView) => number | boolean>[] = [
  ['ready', 'Whether /readyz answers 200', (view) => view.ready],
  ['draining', 'Whether the bridge is stopping', (view) => view.draining],
  ['pvs', 'Names that the bridge answers to', (view) => view.pvs],
  ['held_callbacks', 'Put callbacks held, by busy records too', (view) => view.waiting.count],
  ['oldest_callback_age_seconds', 'Age of the oldest held callback, or 0', (view) => view.waiting.oldest],
];

const NODE: readonly Row<(node: NodeView) => number | boolean>[] = [
  ['connected', 'Whether the link to the node is up', (node) => node.connected],
  ['serving', "Whether this bridge holds the node's lease", (node) => node.serving],
  ['store_ok', "Whether the node's lease and state reach the store", (node) => node.storeOk],
  [
    'mapping_differs',
    'Whether the serving bridge maps this prefix otherwise',
    (node) => node.mappingDifference !== null,
  ],
  ['pvs', "PVs in the node's catalogue", (node) => node.pvs],
  ['modules_in_error', 'Modules whose status is ERROR', (node) => node.modulesInError],
  ['modules_unconfirmed', 'Modules whose last move ended unconfirmed', (node) => node.modulesUnconfirmed],
  ['unconfirmed_moves_total', 'Moves that ended Done but unconfirmed', (node) => node.unconfirmedMoves],
  ['held_callbacks', 'Put callbacks held for the node', (node) => node.waiting.count],
  [
    'oldest_callback_age_seconds',
    "Age of the node's oldest held callback, or 0",
    (node) => node.waiting.oldest,
  ],
  ['updates_total', 'Values and errors that the node reported', (node) => node.totals.updates],
  ['connections_total', 'Times that the link came up', (node) => node.totals.connections],
  ['takeovers_total', 'Times that this bridge began to serve the node', (node) => node.totals.takeovers],
];

/** The third column is the key in the statistics of the Channel Access or PV Access server. */
const SERVER: readonly Row<keyof ServerStats>[] = [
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
  private scrape: Promise<Reply> | undefined;

  constructor(private readonly inspected: Inspected) {
    collectDefaultMetrics({ register: this.process });
  }

  /** Scrapes that overlap share one answer. */
  reply(run: <T>(steps: Steps<T>) => Promise<T>): Promise<Reply> {
    return (this.scrape ??= this.render(run).finally(() => (this.scrape = undefined)));
  }

  private async render(run: <T>(steps: Steps<T>) => Promise<T>): Promise<Reply> {
    const families = this.families(await run(bridgeView(this.inspected.bridge)));
    const parts = [await this.process.metrics()];
    // prom-client writes its text in one go, so each family gets a registry and a turn of its own.
    for (const family of families) parts.push(await (await run(registryOf(family))).metrics());
    return { status: 200, type: this.process.contentType, body: parts.join('\n') };
  }

  private families(view: BridgeView): Family[] {
    // Outcomes that have not happened are given as 0: Prometheus's increase() misses a series that starts at 1.
    const requests = view.nodes.flatMap(({ name, requests }) =>
      REQUEST_OUTCOMES.map((outcome): Sample => [{ node: name, outcome }, requests[outcome] ?? 0]),
    );
    const faults = FAULT_KINDS.map((kind): Sample => [
      { kind },
      view.faults.filter((fault) => fault.kind === kind).length,
    ]);
    const { version, site, servers } = this.inspected;
    // A service that is off has no series.
    const ifOn = (value: number | boolean | undefined): Sample[] =>
      value === undefined ? [] : [[{}, value]];
    return [
      ['build_info', "Always 1, with the bridge's version as a label", [[{ version }, 1]]],
      ['pair_faults', 'Faults that would spoil a takeover', faults],
      ['recsync_connected', 'Whether a RecCeiver has the records', ifOn(site.recsync?.synchronized)],
      ['put_log_connected', 'Whether the log server for puts is connected', ifOn(site.putLog?.connected)],
      [
        'put_log_dropped_total',
        'Puts left out of the put log, since its queue was full',
        ifOn(site.putLog?.dropped),
      ],
      ...BRIDGE.map(([name, help, read]): Family => [name, help, [[{}, read(view)]]]),
      ...Object.entries(servers).flatMap(([protocol, server]) => {
        const stats = server.stats();
        return SERVER.map(([name, help, key]): Family => [`${protocol}_${name}`, help, [[{}, stats[key]]]]);
      }),
      ...NODE.map(([name, help, read]): Family => [
        `node_${name}`,
        help,
        view.nodes.map((node) => [{ node: node.name }, read(node)]),
      ]),
      ['node_requests_total', "Clients' requests that have ended", requests],
    ];
  }
}

/** A registry is made anew for each scrape, so that a node that has left the mapping leaves no series behind. */
function* registryOf([name, help, samples]: Family): Steps<Registry> {
  const registry = new Registry();
  const [first] = samples;
  if (!first) return registry;
  const options = {
    name: `secop_bridge_${name}`,
    help,
    labelNames: Object.keys(first[0]),
    registers: [registry],
  };
  const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
  for (const [labels, value] of samples) {
    metric.inc(labels, Number(value));
    yield;
  }
  return registry;
}
