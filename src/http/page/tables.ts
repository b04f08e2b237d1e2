// The page's tables, each from one answer of the bridge.
import type { ModulePage } from '../../bridge/inspection/module-view.js';
import type { SearchResult } from '../../bridge/inspection/pv-search.js';
import type { BridgeView, NodeView } from '../../bridge/inspection/bridge-view.js';
import { badge, duration, note, span, stateCell, valueCell, wholeNote } from './cells.js';
import { type Content, element } from './dom.js';
import { trendCell } from './trend.js';

export type Status = BridgeView & {
  readonly nodeCount: number;
  readonly clients: { readonly ca: number; readonly pva?: number };
};

type Column<T> = readonly [heading: string, kind: string, cell: (row: T) => Content];

export function summary({ draining, ready, reason, nodes, pvs, clients }: Status): Content {
  const served = nodes.filter(({ serving }) => serving).length;
  const down = nodes.filter((node) => !node.connected && needsLink(node)).length;
  const standby = served === 0 && nodes.length > 0;
  let state = standby ? badge('busy', 'Standby') : badge('good', 'Serving');
  if (!ready) state = badge('MINOR', draining ? 'Stopping' : `Not ready: ${reason}`);
  return [
    state,
    ' ',
    down > 0 && [badge('MAJOR', `${down} ${down === 1 ? 'link' : 'links'} down`), ' '],
    span('faint', `${served} of ${nodes.length} nodes and ${pvs.toLocaleString('en')} PVs are served here.`),
    ' ',
    span('faint', `Clients: ${clients.ca} CA${clients.pva === undefined ? '' : `, ${clients.pva} PVA`}`),
  ];
}

export function nodeTable({ nodes, nodeCount, instance, draining }: Status): Content {
  if (nodes.length === 0) return remark('The mapping has no nodes.');
  const server = (node: NodeView): Content => {
    const { server: holder, serving, storeOk, storeTrouble, mappingDifference } = node;
    const store = !storeOk && trouble('Store unreachable', storeTrouble ?? '');
    if (serving) return [badge('good', 'This bridge'), note(instance), store];
    if (draining) return badge('faint', 'Handed over');
    return [
      badge('busy', 'Standby'),
      note(storeOk ? `Served by ${holder ?? 'nobody'}` : 'Cannot take over'),
      store,
      mappingDifference !== null && trouble('Mappings differ', mappingDifference),
    ];
  };
  const troubled = (node: NodeView): number =>
    Number(!node.storeOk || node.mappingDifference !== null || (!node.connected && needsLink(node)));
  const troubledFirst = nodes.toSorted((a, b) => troubled(b) - troubled(a));
  const link = (node: NodeView): Content => {
    if (node.connected) return [badge('good', 'Connected'), note(node.address)];
    if (!needsLink(node)) return [badge('faint', 'Cold standby'), note(node.address)];
    return [badge('MAJOR', 'Down'), note(node.address), wholeNote(node.trouble ?? '')];
  };
  return [
    table(troubledFirst, [
      ['Node', '', ({ name, prefix }) => [anchor('name', `#${query({ node: name })}`, name), note(prefix)]],
      ['Equipment', 'wide', (node) => [node.equipmentId, note(node.description)]],
      ['Link', 'wide', link],
      ['Served by', '', server],
      ['PVs', 'narrow right', ({ pvs }) => pvs.toLocaleString('en')],
      ['Requests', 'narrow', ({ name }) => anchor('', `api/blackbox?${query({ node: name })}`, 'Black box')],
    ]),
    nodeCount > nodes.length && remark(`The first ${nodes.length} of ${nodeCount} nodes.`),
  ];
}

export function waitingTable({ waiting: { puts, count } }: Status): Content {
  if (count === 0) return remark('No client waits on this bridge.');
  return [
    table(puts, [
      ['PV', '', ({ pv }) => span('pv', pv)],
      ['Value written', '', ({ value }) => span('value', String(value ?? ''))],
      ['Client', '', ({ user, host }) => [span('', user), span('faint', ' on '), span('', host)]],
      ['Waiting for', 'right', ({ age }) => duration(age)],
    ]),
    count > puts.length && remark(`The oldest ${puts.length} of ${count}.`),
  ];
}

/** `filter` is the part of the page's address that chooses a node. */
export function moduleTable(page: ModulePage, filter: { node?: string }): Content {
  const { modules, offset, limit, total, trendSeconds } = page;
  const go = (to: number, text: string): Content =>
    anchor('', `#${query({ ...filter, offset: String(to) })}`, text);
  const range = modules.length > 0 ? `${offset + 1} to ${offset + modules.length} of ${total}` : 'None';
  const pager = element(
    'p',
    { class: 'pager' },
    range,
    filter.node !== undefined && [' on ', span('name', filter.node), anchor('', '#all', 'All nodes')],
    offset > 0 && go(Math.max(0, offset - limit), 'Previous'),
    offset + limit < total && go(offset + limit, 'Next'),
  );
  if (modules.length === 0) return pager;
  // Whole minutes that grow with the data, or a young bridge would show only stubs.
  const longest = Math.max(1, ...modules.map(({ trend }) => trend.length));
  const minutes = Math.ceil((longest * trendSeconds) / 60);
  return [
    (filter.node !== undefined || total > modules.length) && pager,
    table(modules, [
      [
        'Module',
        'wide',
        ({ node, name, description, history }) => [
          span('faint', `${node} / `),
          history === null
            ? span('name', name)
            : anchor('name', `api/history?${query({ node, parameter: history })}`, name),
          note(description),
        ],
      ],
      ['Value', 'right', ({ value }) => valueCell(value)],
      ['Target', 'right', ({ target }) => valueCell(target)],
      ['Status', '', ({ status, statusText }) => stateCell(status, statusText)],
      ['Outcome', '', ({ outcome, message }) => outcome?.text !== 'None' && stateCell(outcome, message)],
      [`Last ${minutes} min`, '', (module) => trendCell(module, (minutes * 60) / trendSeconds)],
    ]),
  ];
}

export function pvTable({ pvs, more }: SearchResult): Content {
  if (pvs.length === 0) return remark('No PV that this bridge serves has such a name.');
  return [
    table(pvs, [
      ['PV', '', ({ name }) => span('pv', name)],
      ['Value', '', ({ value }) => valueCell(value)],
      ['Type', 'narrow', ({ type, count }) => span('faint', count === 1 ? type : `${type}[${count}]`)],
      ['Description', '', ({ description }) => note(description)],
    ]),
    more && remark(`The first ${pvs.length} matches. Type more to narrow them down.`),
  ];
}

function trouble(what: string, cause: string): Content {
  return [element('div', {}, badge('MAJOR', what)), wholeNote(cause)];
}

function needsLink({ serving, standby }: NodeView): boolean {
  return serving || standby === 'warm';
}

function table<T>(rows: readonly T[], columns: readonly Column<T>[]): Content {
  const head = columns.map(([heading, kind]) => element('th', { class: kind }, heading));
  const cells = (row: T): Content =>
    columns.map(([, kind, cell]) => element('td', { class: kind }, cell(row)));
  const body = rows.map((row) => element('tr', {}, cells(row)));
  return element('table', {}, element('thead', {}, element('tr', {}, head)), element('tbody', {}, body));
}

function remark(text: string): Content {
  return element('p', {}, text);
}

function anchor(kind: string, href: string, text: string): Content {
  return element('a', { class: kind, href }, text);
}

function query(values: Record<string, string>): string {
  return new URLSearchParams(values).toString();
}
