// The JSON routes under /api: see docs/monitoring.md.
import { type Inspected, type Steps, bridgeView, nodeNamed } from '../bridge/inspection/bridge-view.js';
import { moduleDetail, modulePage } from '../bridge/inspection/module-view.js';
import type { Trends } from '../bridge/inspection/trends.js';
import { searchPvs } from '../bridge/inspection/value-view.js';
import type { ServedModule } from '../bridge/module/module.js';
import type { ServedNode } from '../bridge/node/node.js';
import { Refusal, type Reply, jsonReply } from './reply.js';

export type ApiRoute = (search: URLSearchParams) => Steps<Reply>;

const MOST_ENTRIES = 1000;
const MOST_ENTRY_BYTES = 2 ** 20;
const MOST_NODES = 1000;
const MOST_TEXT = 300;

export function apiRoutes(
  inspected: Inspected,
  trends: { recent: Trends; long: Trends },
): Map<string, ApiRoute> {
  const { bridge, servers, version } = inspected;
  const nodeIn = (query: Query): ServedNode => {
    const name = query.text('node');
    const node = nodeNamed(bridge, name);
    if (!node) throw new Refusal(404, `there is no node "${name}"; api/status lists them`);
    return node;
  };

  const describedNodeIn = (query: Query): ServedNode => {
    const node = nodeIn(query);
    if (node.catalogue.description) return node;
    throw new Refusal(404, `node "${node.name}" has not described itself yet`);
  };

  const moduleIn = (node: ServedNode, name: string): ServedModule => {
    const served = node.records.modules.get(name);
    if (!served) throw new Refusal(404, `node "${node.name}" has no module "${name}"`);
    return served;
  };

  function* status(): Steps<object> {
    const view = yield* bridgeView(bridge);
    const clients = Object.fromEntries(
      Object.entries(servers).map(([protocol, server]) => [protocol, server.stats().clients]),
    );
    const modulesInError = view.nodes.reduce((sum, node) => sum + node.modulesInError, 0);
    return {
      version,
      ...view,
      clients,
      modulesInError,
      nodeCount: view.nodes.length,
      nodes: view.nodes.slice(0, MOST_NODES),
    };
  }

  function modules(query: Query): Steps<object> {
    const nodes = query.has('node') ? [nodeIn(query)] : [...bridge.nodes.values()];
    const inErrorOnly = query.oneOf('status', ['ERROR']) !== undefined;
    return modulePage({ nodes, inErrorOnly, offset: query.offset() }, trends.recent);
  }

  function module(query: Query): Steps<object> {
    const [name, node] = [query.text('name'), describedNodeIn(query)];
    const served = moduleIn(node, name);
    const scale = query.oneOf('trend', ['recent', 'long']) ?? 'recent';
    return moduleDetail({ node, module: served, offset: query.offset() }, trends[scale], bridge.directory);
  }

  function* trace(query: Query): Steps<object> {
    const [name, node] = [query.text('module'), describedNodeIn(query)];
    const file = moduleIn(node, name).trace();
    if (!file)
      throw new Refusal(404, `only the bridge that serves node "${node.name}" has a trace of its moves`);
    // Writing the JSON takes about as long again, so it gets a step of its own.
    yield;
    return file;
  }

  function* history(query: Query): Steps<object> {
    const parameter = query.text('parameter');
    const node = describedNodeIn(query);
    const served = node.records.parameters.get(parameter);
    if (!served)
      throw new Refusal(404, `node "${node.name}" has no parameter "${parameter}"; give MODULE:NAME`);
    return { node: node.name, parameter, ...(yield* newest(served.history, query)) };
  }

  function* blackBox(query: Query): Steps<object> {
    const node = nodeIn(query);
    return { node: node.name, ...(yield* newest(node.blackBox.ring, query)) };
  }

  return new Map([
    ['/api/status', route([], status)],
    ['/api/modules', route(['node', 'status', 'offset'], modules)],
    ['/api/module', route(['node', 'name', 'trend', 'offset'], module)],
    ['/api/trace', route(['node', 'module'], trace)],
    ['/api/pvs', route(['q'], (query) => searchPvs(bridge.directory, query.text('q')))],
    ['/api/history', route(['node', 'parameter', 'limit', 'offset'], history)],
    ['/api/blackbox', route(['node', 'limit', 'offset'], blackBox)],
  ]);
}

function route(keys: readonly string[], view: (query: Query) => Steps<object>): ApiRoute {
  return function* (search) {
    return jsonReply(yield* view(new Query(search, keys)));
  };
}

/** The newest entries that fit, oldest first. `offset` skips that many of the newest. */
function* newest(ring: { list(): object[] }, query: Query): Steps<{ total: number; entries: object[] }> {
  const limit = query.integer('limit', 1, MOST_ENTRIES) ?? MOST_ENTRIES;
  const offset = query.offset();
  const all = ring.list();
  const total = all.length;
  const end = Math.max(0, total - offset);
  const entries: object[] = [];
  let bytes = 0;
  for (const entry of all.slice(Math.max(0, end - limit), end).reverse()) {
    bytes += Buffer.byteLength(JSON.stringify(entry));
    if (bytes > MOST_ENTRY_BYTES) break;
    entries.push(entry);
    yield;
  }
  return { total, entries: entries.reverse() };
}

/** A request's query. A misspelt key is refused, since ignoring it would give a wrong answer in silence. */
class Query {
  constructor(
    private readonly search: URLSearchParams,
    keys: readonly string[],
  ) {
    for (const key of search.keys()) {
      if (!keys.includes(key))
        throw new Refusal(400, `"${key}" is unknown; this route takes ${keys.join(', ') || 'no query'}`);
      if (search.getAll(key).length > 1) throw new Refusal(400, `"${key}" is given more than once`);
    }
  }

  has(key: string): boolean {
    return this.search.has(key);
  }

  text(key: string): string {
    const text = this.search.get(key);
    if (text === null) throw new Refusal(400, `"${key}" is missing`);
    if (text.length > MOST_TEXT) throw new Refusal(400, `"${key}" is longer than ${MOST_TEXT} characters`);
    return text;
  }

  integer(key: string, min: number, max: number): number | undefined {
    const text = this.search.get(key);
    if (text === null) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new Refusal(400, `"${key}" must be a whole number from ${min} to ${max}`);
  }

  oneOf<const T extends string>(key: string, choices: readonly T[]): T | undefined {
    const choice = choices.find((each) => each === this.search.get(key));
    if (choice !== undefined || !this.has(key)) return choice;
    throw new Refusal(400, `"${key}" must be ${choices.join(' or ')}`);
  }

  offset(): number {
    return this.integer('offset', 0, 1e9) ?? 0;
  }
}
