// The front page: the bridge's summary, its nodes, waiting callbacks, modules and the PV search.
import type { BridgeView, NodeView } from '../../bridge/inspection/bridge-view.js';
import type { ModulePage, ModuleView } from '../../bridge/inspection/module-view.js';
import type { SearchResult } from '../../bridge/inspection/value-view.js';
import { type Content, element } from './dom.js';
import {
  type Address,
  badge,
  clientCell,
  duration,
  lastOutcomeCell,
  link,
  note,
  pager,
  remark,
  span,
  stateCell,
  table,
  valueCell,
  wholeNote,
} from './widgets.js';

export type Status = BridgeView & {
  readonly version: string;
  readonly nodeCount: number;
  readonly modulesInError: number;
  readonly clients: { readonly ca: number; readonly pva?: number };
};

export function summary({ draining, ready, reason, nodes, pvs, clients, modulesInError }: Status): Content {
  const served = nodes.filter(({ serving }) => serving).length;
  const down = nodes.filter((node) => !node.connected && needsLink(node)).length;
  const unconfirmed = nodes.reduce((sum, node) => sum + node.modulesUnconfirmed, 0);
  const standby = served === 0 && nodes.length > 0;
  const errors = `${modulesInError} ${modulesInError === 1 ? 'module' : 'modules'} in ERROR`;
  const pva = clients.pva === undefined ? '' : `, ${clients.pva} PVA`;
  let state = standby ? badge('busy', 'Standby') : badge('good', 'Serving');
  if (!ready) state = badge('MINOR', draining ? 'Stopping' : `Not ready: ${reason}`);
  return [
    state,
    ' ',
    down > 0 && [badge('MAJOR', `${down} ${down === 1 ? 'link' : 'links'} down`), ' '],
    modulesInError > 0 && [link({ view: 'errors' }, badge('MAJOR', errors)), ' '],
    unconfirmed > 0 && [badge('MINOR', `${unconfirmed} unconfirmed`), ' '],
    nodes.some(({ mappingDifference }) => mappingDifference !== null) && [
      badge('MAJOR', 'Mappings differ'),
      ' ',
    ],
    span(
      'totals',
      `${served} of ${nodes.length} nodes and ${pvs.toLocaleString('en')} PVs are served here. Clients: ${clients.ca} CA${pva}.`,
    ),
  ];
}

export function faultList({ faults }: Status): Content {
  return faults.map(({ text }) => element('p', {}, badge('MAJOR', 'Failover fault'), ' ', span('', text)));
}

export function linkCell(node: NodeView): Content {
  if (node.connected) return [badge('good', 'Connected'), note(node.address)];
  if (!needsLink(node)) return [badge('faint', 'Cold standby'), note(node.address)];
  return [badge('MAJOR', 'Down'), note(node.address), wholeNote(node.trouble ?? '')];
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
  return [
    table(troubledFirst, [
      ['Node', 'lead', ({ name, prefix }) => [link({ node: name }, name, 'name'), note(prefix)]],
      ['Equipment', 'wide extra', (node) => [node.equipmentId, note(node.description)]],
      ['Link', 'wide lead', linkCell],
      ['Served by', '', server],
      ['PVs', 'narrow right extra', ({ pvs }) => pvs.toLocaleString('en')],
      ['Requests', 'narrow', ({ name }) => link({ node: name, view: 'requests' }, 'Black box')],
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
      ['Client', '', clientCell],
      ['Waiting for', 'right', ({ age }) => duration(age)],
    ]),
    count > puts.length && remark(`The oldest ${puts.length} of ${count}.`),
  ];
}

export function moduleTable(page: ModulePage, here: Address): Content {
  const { modules, total, trendSeconds } = page;
  const filter = [
    here.view === 'errors' && ' in ERROR',
    here.node !== undefined && [' on ', span('name', here.node)],
  ].filter((part) => part !== false);
  const pages = pager(
    page,
    here,
    filter.length > 0 && [filter, link({}, here.view ? 'All modules' : 'All nodes')],
  );
  if (modules.length === 0) return pages;
  // The span grows with the data, so that a bridge that has just started does not show almost empty plots.
  const longest = Math.max(1, ...modules.map(({ trend }) => trend.length));
  const minutes = Math.ceil((longest * trendSeconds) / 60);
  return [
    (filter.length > 0 || total > modules.length) && pages,
    table(modules, [
      [
        'Module',
        'wide lead',
        ({ node, name, description }) => [
          span('faint', `${node} / `),
          link({ node, module: name }, name, 'name'),
          note(description),
        ],
      ],
      ['Value', 'right', ({ value }) => valueCell(value)],
      ['Target', 'right', ({ target }) => valueCell(target)],
      ['Status', 'lead', ({ status, statusText }) => stateCell(status, statusText)],
      ['Outcome', '', lastOutcomeCell],
      [`Last ${minutes} min`, 'trend', (module) => trendCell(module, (minutes * 60) / trendSeconds)],
    ]),
  ];
}

export function pvTable({ pvs, more }: SearchResult): Content {
  if (pvs.length === 0) return remark('No PV that this bridge serves has such a name.');
  return [
    table(pvs, [
      ['PV', 'lead', ({ name }) => span('pv', name)],
      ['Value', 'lead', ({ value }) => valueCell(value)],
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

const HEIGHT = 26;
const MARGIN = 3;

/** A small plot of a module's value, with the present at its right edge. */
function trendCell({ trend, value: now }: ModuleView, points: number): Content {
  const valid = trend.filter((value) => value !== null);
  if (valid.length === 0) return false;
  const [low, high] = [Math.min(...valid), Math.max(...valid)];
  const path = trend.map((value, index) => {
    if (value === null) return '';
    const share = high === low ? 0.5 : (high / 2 - value / 2) / (high / 2 - low / 2);
    const place = `${points - trend.length + index} ${(MARGIN + share * (HEIGHT - 2 * MARGIN)).toFixed(1)}`;
    // The line breaks where the value was invalid; `h0` makes a dot of a point that stands alone.
    return typeof trend[index - 1] === 'number' ? `L${place}` : `M${place}h0`;
  });
  const [from, to] = [low, high].map((value) => Number(value.toPrecision(5)));
  const range = from === to ? String(from) : `${String(from)} to ${String(to)}`;
  const frame = {
    viewBox: `-1 0 ${points + 1} ${HEIGHT}`,
    preserveAspectRatio: 'none',
    'aria-hidden': 'true',
  };
  const line = { d: path.join(''), class: trend.at(-1) === null ? 'INVALID' : 'busy' };
  return [element('svg', frame, element('path', line)), note(`${range} ${now?.unit ?? ''}`.trim())];
}
