// The page of one module.
import type { ModuleDetail } from '../../bridge/inspection/module-detail.js';
import { type Content, element } from './dom.js';
import { SPANS, plot, spanFor } from './plot.js';
import {
  type Address,
  clockTime,
  exactDuration,
  jsonLink,
  link,
  note,
  outcomeCell,
  pager,
  remark,
  section,
  span,
  stateCell,
  table,
  title,
  valueCell,
  wholeNote,
} from './widgets.js';

export function moduleView(module: ModuleDetail, here: Address, linkState: Content): Content {
  const { node, name, description, target, moves, history } = module;
  const shown = spanFor(here.minutes, module.plot);
  const spans = SPANS.map((each) =>
    link({ ...here, minutes: String(each.minutes) }, each.name, each === shown ? 'chosen' : ''),
  );
  return [
    title(node, name, [linkState, wholeNote(description)]),
    tiles(module),
    module.plot.value.length > 0 &&
      section('plot', target ? 'Value and target' : 'Value', spans, plot(module, shown)),
    (target !== null || Boolean(moves?.length)) &&
      section('moves', 'Last moves', link({ node, view: 'requests' }, 'Black box'), moveTable(module)),
    section(
      'parameters',
      'Parameters',
      history !== null && jsonLink('history', { node, parameter: history }, 'History as JSON'),
      parameterTable(module, here),
    ),
  ];
}

function tiles({ value, target, status, statusText, outcome, message, waiting }: ModuleDetail): Content {
  const tile = (id: string, heading: string, content: Content): Content =>
    content !== false && element('div', { id }, element('h3', {}, heading), content);
  return element(
    'div',
    { class: 'tiles' },
    tile('value', 'Value', valueCell(value)),
    tile('target', 'Target', valueCell(target)),
    tile('status', 'Status', stateCell(status, statusText)),
    outcome?.text === 'Running'
      ? tile('move', 'The move is waiting', span('waiting', waiting))
      : tile('move', 'Last outcome', outcome?.text !== 'None' && stateCell(outcome, message)),
  );
}

function moveTable({ moves, target: now }: ModuleDetail): Content {
  if (moves === null) return remark('Only the bridge that serves the node follows its moves.');
  if (moves.length === 0) return remark('This bridge has seen none yet.');
  return table(moves.toReversed(), [
    ['Began', '', ({ t }) => clockTime(t)],
    [
      'Target',
      'right lead',
      ({ target }) => target !== null && [span('value', target), ' ', span('unit', now?.unit ?? '')],
    ],
    ['Duration', 'right', ({ duration }) => exactDuration(duration)],
    ['Outcome', 'half lead', outcomeCell],
  ]);
}

function parameterTable({ parameters }: ModuleDetail, here: Address): Content {
  const { rows, total } = parameters;
  if (total === 0) return remark('The module has none.');
  return [
    total > rows.length && pager(parameters, here),
    table(rows, [
      ['Parameter', 'lead', ({ name }) => span(name.includes(':') ? 'member' : 'name', name)],
      ['Value', 'wide lead', ({ value, trouble }) => [valueCell(value), wholeNote(trouble)]],
      [
        'PV',
        'wide',
        ({ pv, writable }) => pv !== null && [span('pv', pv), writable && [' ', span('tag', 'writable')]],
      ],
      ['Description', 'third', ({ description }) => note(description)],
    ]),
  ];
}
