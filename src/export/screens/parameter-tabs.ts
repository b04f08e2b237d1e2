// The lower part of a panel: parameters and commands in their SECoP groups, and a tab for experts.
import { type Row, rowsOf } from './rows.js';
import { type Section, sectionsOf } from './sections.js';
import { LINE, MARGIN, PITCH } from './style.js';
import type { Entry, ModuleView } from './views.js';
import { type Block, heading, tabs } from './widgets.js';
import type { Element } from './xml.js';

const TAB_BAR = 36;
const GUTTER = 24;
// Groups that fit this height together share a tab.
const ONE_PAGE = 10 * PITCH;

export function parameterTabs({ others }: ModuleView, x: number, y: number, width: number): Block {
  const { ordinary, expert } = sectionsOf(others, (entry) => entry);
  const rows = ({ members }: Section<Entry>): Row[][] =>
    ['parameter', 'command']
      .flatMap((kind) => members.filter(({ accessible }) => accessible.kind === kind))
      .map(({ accessible, pvs }) => rowsOf(accessible, pvs));
  // A group under its heading stays in one column.
  const headed = (sections: readonly Section<Entry>[]): Row[][] =>
    sections.flatMap((section) =>
      section.group === '' ? rows(section) : [[headingRow(section.group), ...rows(section).flat()]],
    );
  const together = twoColumns(headed(ordinary), width);
  const pages =
    ordinary.length > 0 && together.height <= ONE_PAGE
      ? [{ name: 'Parameters', ...together }]
      : ordinary.map((section) => ({
          name: section.group || 'General',
          ...twoColumns(rows(section), width),
        }));
  if (expert.length > 0) pages.push({ name: 'Expert', ...twoColumns(headed(expert), width) });
  if (pages.length === 0) return { widgets: [], height: 0 };
  const height = TAB_BAR + pages.reduce((most, page) => Math.max(most, page.height), 0);
  return { widgets: [tabs({ x, y, width, height }, pages)], height };
}

function headingRow(text: string): Row {
  return { height: PITCH, draw: (x, y, width) => heading(text, { x, y, width, height: LINE }) };
}

/** The rows of one run stay together. */
function twoColumns(runs: readonly (readonly Row[])[], pageWidth: number): Block {
  const heightOf = (rows: readonly Row[]): number => rows.reduce((sum, { height }) => sum + height, 0);
  const half = heightOf(runs.flat()) / 2;
  const width = Math.floor((pageWidth - 2 * MARGIN - GUTTER) / 2);
  const widgets: Element[] = [];
  let [x, y, bottom] = [MARGIN, MARGIN, 0];
  for (const rows of runs) {
    if (x === MARGIN && y > MARGIN && y - MARGIN + heightOf(rows) / 2 > half)
      [x, y] = [MARGIN + width + GUTTER, MARGIN];
    for (const row of rows) {
      widgets.push(...row.draw(x, y, width));
      y += row.height;
    }
    bottom = Math.max(bottom, y);
  }
  return { widgets, height: bottom + MARGIN };
}
