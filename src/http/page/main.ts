// The status page's script: it feeds the tables, and marks whatever it can no longer vouch for.
import type { ModulePage } from '../../bridge/inspection/module-view.js';
import type { SearchResult } from '../../bridge/inspection/pv-search.js';
import { browser, byId, show } from './dom.js';
import { Feed } from './feed.js';
import { type Status, moduleTable, nodeTable, pvTable, summary, waitingTable } from './tables.js';

const { document, location } = browser;
const input = byId('search');
const openedAt = Date.now();
let instance = '';
let nodeNames: ReadonlySet<string> = new Set();

/** From the address, so that a view can be bookmarked. A node that has left the mapping is no filter. */
function chosen(): { filter: { node?: string }; offset: string } {
  const hash = new URLSearchParams(location.hash.slice(1));
  const node = hash.get('node');
  const offset = /^\d{1,9}$/.exec(hash.get('offset') ?? '')?.[0] ?? '0';
  return { filter: node !== null && nodeNames.has(node) ? { node } : {}, offset };
}

const status = new Feed<Status>(
  () => 'api/status',
  (answer) => {
    if (!answer) return;
    const first = status.askedAt === undefined;
    ({ instance } = answer);
    nodeNames = new Set(answer.nodes.map(({ name }) => name));
    show(byId('instance'), instance);
    show(byId('summary'), summary(answer));
    show(byId('nodes'), nodeTable(answer));
    show(byId('waiting'), waitingTable(answer));
    if (first) modules.refresh();
  },
  markStale,
);

const modules = new Feed<ModulePage>(
  () => {
    const { filter, offset } = chosen();
    return `api/modules?${new URLSearchParams({ ...filter, offset }).toString()}`;
  },
  (answer) => show(byId('modules'), answer ? moduleTable(answer, chosen().filter) : false),
  markStale,
);

const search = new Feed<SearchResult>(
  () => (input.value.trim() ? `api/pvs?${new URLSearchParams({ q: input.value }).toString()}` : undefined),
  (answer) => show(byId('pvs'), answer ? pvTable(answer) : false),
  markStale,
);

const feeds = [status, modules, search];
const places = { summary: status, nodes: status, waiting: status, modules, pvs: search };

function markStale(): void {
  for (const [id, feed] of Object.entries(places)) byId(id).toggleAttribute('data-stale', feed.stale);
  const starting = Date.now() - openedAt < 5000;
  const lost = feeds.find(
    (feed) => feed.stale && !(starting && (feed.askedAt ?? feed.failure) === undefined),
  );
  const since = lost?.askedAt === undefined ? '' : ` since ${new Date(lost.askedAt).toLocaleString()}`;
  const cause = lost?.failure ? ` (${lost.failure})` : '';
  const warning = `No answer from the bridge${since}${cause}. What is greyed out is not current.`;
  show(byId('lost'), lost ? warning : false);
  document.title = `${lost ? 'NOT CURRENT: ' : ''}SECoP bridge ${instance}`;
}

input.addEventListener('input', () => search.refresh());
browser.addEventListener('hashchange', () => modules.refresh());
document.addEventListener('visibilitychange', () => {
  markStale();
  for (const feed of feeds) feed.refresh();
});
setInterval(markStale, 250);
markStale();
status.refresh();
search.refresh();
