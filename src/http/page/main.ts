// The status page's script: it keeps each part of the page current, and greys out a part that is not.
import type { NodeView } from '../../bridge/inspection/bridge-view.js';
import type { ModuleDetail, ModulePage } from '../../bridge/inspection/module-view.js';
import type { SearchResult } from '../../bridge/inspection/value-view.js';
import { type BlackBoxPage, REQUESTS_A_PAGE, blackBoxView } from './black-box.js';
import { type Content, browser, byId, show } from './dom.js';
import { Feed } from './feed.js';
import { moduleView } from './module.js';
import {
  type Status,
  faultList,
  linkCell,
  moduleTable,
  nodeTable,
  pvTable,
  summary,
  waitingTable,
} from './overview.js';
import { type Address, address, query } from './widgets.js';

const { document } = browser;
const input = byId('search');
const openedAt = Date.now();
let instance = '';
let nodes: ReadonlyMap<string, NodeView> = new Map();
let lastPlace = '';

/** The id of the part of the page that the address asks for. */
function part({ node, module, view } = address()): 'overview' | 'module' | 'black-box' {
  if (node === undefined) return 'overview';
  return module !== undefined ? 'module' : view === 'requests' ? 'black-box' : 'overview';
}

/** If the address names a node that has left the mapping, the modules of all nodes are shown. */
function moduleFilter({ node, view, offset } = address()): Address {
  return { node: node !== undefined && nodes.has(node) ? node : undefined, view, offset };
}

function linkState(name: string): Content {
  const node = nodes.get(name);
  return node !== undefined && linkCell(node);
}

const status = new Feed<Status>(
  () => 'api/status',
  'summary',
  (answer) => {
    const first = status.askedAt === undefined;
    ({ instance } = answer);
    nodes = new Map(answer.nodes.map((node) => [node.name, node]));
    show(byId('instance'), instance);
    show(byId('version'), `v${answer.version}`);
    show(byId('faults'), faultList(answer));
    show(byId('nodes'), part() === 'overview' && nodeTable(answer));
    show(byId('waiting'), part() === 'overview' && waitingTable(answer));
    if (first) for (const feed of [modules, module, blackBox]) feed.refresh();
    return summary(answer);
  },
  markStale,
);

const modules = new Feed<ModulePage>(
  () => {
    const { node, view, offset } = moduleFilter();
    const wanted = { node, status: view === 'errors' ? 'ERROR' : undefined, offset };
    return part() === 'overview' ? `api/modules?${query(wanted)}` : undefined;
  },
  'modules',
  (answer) => moduleTable(answer, moduleFilter()),
  markStale,
);

const search = new Feed<SearchResult>(
  () => (part() === 'overview' && input.value.trim() ? `api/pvs?${query({ q: input.value })}` : undefined),
  'pvs',
  pvTable,
  markStale,
);

const module = new Feed<ModuleDetail>(
  () => {
    const { node, module: name, minutes, offset } = address();
    const trend = Number(minutes) > 5 ? 'long' : 'recent';
    return part() === 'module' ? `api/module?${query({ node, name, trend, offset })}` : undefined;
  },
  'module',
  (answer) => moduleView(answer, address(), linkState(answer.node)),
  markStale,
);

const blackBox = new Feed<BlackBoxPage>(
  () => {
    const { node, offset } = address();
    return part() === 'black-box'
      ? `api/blackbox?${query({ node, limit: REQUESTS_A_PAGE, offset })}`
      : undefined;
  },
  'black-box',
  (answer) => blackBoxView(answer, address(), linkState(answer.node)),
  markStale,
);

const feeds = [status, modules, search, module, blackBox];

function follow(): void {
  const { node, module: name, view } = address();
  byId('overview').toggleAttribute('hidden', part() !== 'overview');
  byId('overview').toggleAttribute('data-errors', view === 'errors');
  const place = part() === 'overview' ? '' : query({ node, name, view });
  if (place !== lastPlace) browser.scrollTo(0, 0);
  lastPlace = place;
  for (const feed of feeds) feed.refresh();
}

function markStale(): void {
  for (const { place, stale } of feeds) byId(place).toggleAttribute('data-stale', stale);
  for (const place of ['faults', 'nodes', 'waiting']) byId(place).toggleAttribute('data-stale', status.stale);
  const starting = Date.now() - openedAt < 5000;
  const lost = feeds.find(
    (feed) => feed.stale && !(starting && (feed.askedAt ?? feed.failure) === undefined),
  );
  const since = lost?.askedAt === undefined ? '' : ` since ${new Date(lost.askedAt).toLocaleString()}`;
  const cause = lost?.failure ? ` (${lost.failure})` : '';
  const warning = `No answer from the bridge${since}${cause}. What is greyed out is not current.`;
  show(byId('lost'), lost ? warning : false);
  document.title = `${lost ? 'NOT CURRENT: ' : ''}${part() === 'module' ? `${address().module ?? ''} - ` : ''}SECoP bridge ${instance}`;
}

input.addEventListener('input', () => search.refresh());
browser.addEventListener('hashchange', follow);
document.addEventListener('visibilitychange', () => {
  markStale();
  for (const feed of feeds) feed.refresh();
});
setInterval(markStale, 250);
markStale();
follow();
