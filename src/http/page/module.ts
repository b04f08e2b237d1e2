// The page of one module.
import type { ModuleDetail } from '../../bridge/inspection/module-view.js';
import type { MoveRecord } from '../../bridge/inspection/move-log.js';
import { type Content, element } from './dom.js';
import { SPANS, plot, spanFor } from './plot.js';
import {
  type Address,
  clockTime,
  exactDuration,
  jsonLink,
  lastOutcomeCell,
  link,
  note,
  outcomeCell,
  pager,
  query,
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
      section('moves', 'Last moves', moveLinks(module), moveTable(module)),
    section(
      'parameters',
      'Parameters',
      history !== null && jsonLink('history', { node, parameter: history }, 'History as JSON'),
      parameterTable(module, here),
    ),
  ];
}

function tiles(module: ModuleDetail): Content {
  const { value, target, status, statusText, outcome, waiting } = module;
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
      : tile('move', 'Last outcome', lastOutcomeCell(module)),
  );
}

function moveLinks({ node, name, moves }: ModuleDetail): Content {
  const trace = {
    href: `api/trace?${query({ node, module: name })}`,
    download: `${node}-${name}-trace.json`,
  };
  return [
    Boolean(moves?.length) && element('a', trace, 'Download trace'),
    link({ node, view: 'requests' }, 'Black box'),
  ];
}

function moveTable({ moves }: ModuleDetail): Content {
  if (moves === null) return remark('Only the bridge that serves the node follows its moves.');
  if (moves.length === 0) return remark('This bridge has seen none yet.');
  return table(moves.toReversed(), [
    ['Began', 'narrow', ({ t, duration }) => [clockTime(t), note(exactDuration(duration))]],
    ['Asked by', '', askedByCell],
    [
      'Target',
      'right lead',
      ({ target, from, unit }) => [
        quantity(target, unit),
        from !== null && wholeNote(`from ${from} ${unit}`.trim()),
      ],
    ],
    ['Final value', 'right', ({ value, unit, outcome }) => outcome !== 'Running' && quantity(value, unit)],
    ['Tolerance', 'right', toleranceCell],
    ['Outcome', 'wide lead', endingCell],
    ['Decided by', 'narrow', ({ row }) => row ?? false],
  ]);
}

function quantity(text: string | null, unit: string): Content {
  return text !== null && [span('value', text), unit !== '' && [' ', span('unit', unit)]];
}

function askedByCell({ by, address, pv }: MoveRecord): Content {
  if (by === '') return span('faint', 'Not through this bridge');
  return [span('', by), wholeNote(address), wholeNote(pv)];
}

function toleranceCell({ tolerance, toleranceSource, unit }: MoveRecord): Content {
  if (tolerance === null) return span('faint', 'None');
  return [quantity(tolerance, unit), wholeNote(toleranceSource ?? '')];
}

function endingCell({ outcome, message, status, row }: MoveRecord): Content {
  return [
    outcomeCell(outcome, message, outcome === 'Done' && row === 'unconfirmed'),
    // Most messages already have the node's text.
    !message.includes(status) && wholeNote(`The node said: ${status}`),
  ];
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
