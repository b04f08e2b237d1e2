// The parts that every view of the page is made of: links, tables, and the cells for values and states.
import type { ModuleView } from '../../bridge/inspection/module-view.js';
import type { ValueView } from '../../bridge/inspection/value-view.js';
import { type Content, browser, element } from './dom.js';

/** What the page shows is kept in the URL's fragment, so that a view can be bookmarked. */
export interface Address {
  readonly node?: string;
  readonly module?: string;
  /** `requests` is a node's black box; `errors` the modules in ERROR. */
  readonly view?: string;
  /** The span of a module's plot. */
  readonly minutes?: string;
  readonly offset?: string;
}

export function address(): Address {
  const hash = new URLSearchParams(browser.location.hash.slice(1));
  const part = (key: string): string | undefined => hash.get(key) ?? undefined;
  const offset = /^\d{1,9}$/.exec(part('offset') ?? '')?.[0];
  return { node: part('node'), module: part('module'), view: part('view'), minutes: part('minutes'), offset };
}

export function query(values: object): string {
  const given = Object.entries(values).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return new URLSearchParams(given).toString();
}

export function link(to: Address, text: Content, kind = ''): Content {
  return element('a', { class: kind, href: `#${query(to) || 'all'}` }, text);
}

export function jsonLink(route: string, values: object, text: string): Content {
  return element('a', { href: `api/${route}?${query(values)}` }, text);
}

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

const CAUSES: Readonly<Record<string, string>> = {
  UDF: 'no value',
  COMM: 'link down',
  READ: 'bad reading',
  TIMEOUT: 'too old',
  DISABLE: 'disabled',
  WRITE: 'write failed',
};

const TONES: Readonly<Record<string, string>> = { IDLE: 'good', Done: 'good', BUSY: 'busy', Running: 'busy' };
const HARMLESS = ['Accepted', 'Stopped', 'Superseded', 'Released', 'Left'];

export function span(kind: string, text: string): Content {
  return element('span', { class: kind }, text);
}

export function badge(tone: string, text: string): Content {
  return span(`badge ${tone}`, text);
}

/** Cut to one line, with the whole text as a tooltip. */
export function note(text: string): Content {
  return text !== '' && element('div', { class: 'note', title: text }, text);
}

export function wholeNote(text: string): Content {
  return text !== '' && element('div', { class: 'note whole' }, text);
}

export function valueCell(view: ValueView | null): Content {
  if (!view) return false;
  const { text, unit, severity } = view;
  return [
    text !== null && [span(`value ${severity}`, text), unit !== '' && [' ', span('unit', unit)]],
    severity !== 'NO_ALARM' && element('div', {}, alarmBadge(view)),
  ];
}

/** A status or an outcome. Its label explains a MINOR or MAJOR alarm, so only INVALID gets a badge too. */
export function stateCell(view: ValueView | null, remark: string): Content {
  if (!view) return false;
  const { text, severity, alarm } = view;
  if (text === null) return alarmBadge(view);
  if (severity === 'INVALID' && alarm !== 'DISABLE')
    return [span('old INVALID', text), element('div', {}, alarmBadge(view))];
  return [badge(severity === 'NO_ALARM' ? (TONES[text] ?? 'faint') : severity, text), wholeNote(remark)];
}

/** The outcome of a past move or request. It has no alarm, so the colour comes from its name. */
export function outcomeCell(outcome: string, message: string, unconfirmed = false): Content {
  const tone = TONES[outcome] ?? (HARMLESS.includes(outcome) ? 'faint' : 'MAJOR');
  return [
    badge(unconfirmed ? 'MINOR' : tone, outcome),
    unconfirmed && [' ', badge('MINOR', 'Unconfirmed')],
    wholeNote(message),
  ];
}

/** A module's OUTCOME, as it reads now. */
export function lastOutcomeCell({
  outcome,
  unconfirmed,
  message,
  waiting,
}: Omit<ModuleView, 'trend'>): Content {
  if (unconfirmed) return outcomeCell('Done', message, true);
  return outcome?.text !== 'None' && stateCell(outcome, waiting || message);
}

export function clientCell({ user, host }: { user: string; host: string }): Content {
  return [span('', user), span('faint', ' on '), span('', host)];
}

/** `t` is in seconds since the Unix epoch. */
export function clockTime(t: number): Content {
  const date = new Date(t * 1000);
  const isToday = date.toDateString() === new Date().toDateString();
  return [
    date.toLocaleTimeString(undefined, { hourCycle: 'h23' }),
    !isToday && note(date.toLocaleDateString()),
  ];
}

export function exactDuration(seconds: number): string {
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  return seconds < 59.95 ? `${seconds.toFixed(1)} s` : duration(Math.round(seconds));
}

export function duration(seconds: number): string {
  const whole = Math.floor(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

function alarmBadge({ severity, alarm }: ValueView): Content {
  return badge(severity, `${severity}: ${CAUSES[alarm] ?? alarm}`);
}
