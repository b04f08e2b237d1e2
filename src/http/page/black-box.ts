// A node's latest requests from clients, newest first.
import type { BlackBoxEntry } from '../../bridge/inspection/black-box.js';
import type { Content } from './dom.js';
import {
  type Address,
  clientCell,
  clockTime,
  exactDuration,
  jsonLink,
  outcomeCell,
  pager,
  remark,
  section,
  span,
  table,
  title,
  wholeNote,
} from './widgets.js';

export interface BlackBoxPage {
  readonly node: string;
  readonly total: number;
  readonly entries: readonly BlackBoxEntry[];
}

export const REQUESTS_A_PAGE = 50;

export function blackBoxView(
  { node, total, entries }: BlackBoxPage,
  here: Address,
  linkState: Content,
): Content {
  const range = { offset: Number(here.offset ?? 0), limit: REQUESTS_A_PAGE, total };
  const rows = [
    total > entries.length && pager(range, here),
    table(entries.toReversed(), [
      ['Time', 'narrow', ({ t }) => clockTime(t)],
      ['Request', 'wide lead', ({ request, pv }) => [span('name', request), wholeNote(pv)]],
      ['Value', '', ({ value }) => value !== undefined && span('value', String(value))],
      ['Client', '', clientCell],
      ['Outcome', 'wide lead', ({ outcome, message }) => outcomeCell(outcome, message)],
      ['Took', 'narrow right', ({ duration }) => duration !== undefined && exactDuration(duration)],
    ]),
  ];
  return [
    title(node, 'Black box', linkState),
    section(
      'requests',
      'Latest requests from clients',
      jsonLink('blackbox', { node }, 'JSON'),
      total === 0 ? remark('This bridge has kept no request for the node.') : rows,
    ),
  ];
}
