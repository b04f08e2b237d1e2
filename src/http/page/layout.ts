// Tables, and the frames and lines around them.
import { type Address, link } from './address.js';
import { type Content, element } from './dom.js';

/** On a phone a row is a card, with the `lead` cells at its top. */
export type Column<T> = readonly [heading: string, kind: string, cell: (row: T) => Content];

export interface Range {
  readonly offset: number;
  readonly limit: number;
  readonly total: number;
}

export function table<T>(rows: readonly T[], columns: readonly Column<T>[]): Content {
  const head = columns.map(([heading, kind]) => element('th', { class: kind }, heading));
  const cells = (row: T): Content =>
    columns.map(([heading, kind, cell]) =>
      element('td', { class: kind, 'data-heading': heading }, cell(row)),
    );
  const body = rows.map((row) => element('tr', {}, cells(row)));
  return element('table', {}, element('thead', {}, element('tr', {}, head)), element('tbody', {}, body));
}

export function remark(text: Content): Content {
  return element('p', {}, text);
}

/** `here` is the address of the first page. */
export function pager({ offset, limit, total }: Range, here: Address, filter: Content = false): Content {
  const go = (to: number, text: string): Content => link({ ...here, offset: String(to) }, text);
  return element(
    'p',
    { class: 'pager' },
    offset < total ? `${offset + 1} to ${Math.min(offset + limit, total)} of ${total}` : 'None',
    filter,
    offset > 0 && go(Math.max(0, offset - limit), 'Previous'),
    offset + limit < total && go(offset + limit, 'Next'),
  );
}

export function section(id: string, heading: string, tools: Content, content: Content): Content {
  const head = element('header', {}, element('h2', {}, heading), element('nav', {}, tools));
  return element('section', {}, head, element('div', { id }, content));
}

export function title(node: string, name: string, beside: Content): Content {
  const trail = [link({}, 'All nodes'), ' / ', link({ node }, node), ' / ', element('span', {}, name)];
  return element('div', { class: 'title' }, element('h2', {}, trail), beside);
}
