// The screen for one node: a line for each module.
import type { NodeItem } from '../../catalogue/definition.js';
import { goButton, stopButton } from './buttons.js';
import { BANNER_HEIGHT, banner, busyLight, control, controlLight, outcome, reading } from './controls.js';
import { type ScreenModule, type ScreenNode, type ScreenPv, sectionsOf } from './model.js';
import {
  type Box,
  COLOURS,
  type Element,
  FONTS,
  GAP,
  LINE,
  MARGIN,
  PITCH,
  display,
  heading,
  label,
  openButton,
  rectangle,
} from './widgets.js';

interface Column {
  readonly title: string;
  readonly width: number;
  readonly pick: (shown: ScreenModule) => ScreenPv | undefined;
  readonly draw: (pv: ScreenPv, box: Box) => Element | Element[];
}

const COLUMNS: readonly Column[] = [
  {
    title: 'Readback',
    width: 140,
    pick: ({ value }) => value,
    draw: (pv, box) => reading(pv, box, { font: FONTS.bold }),
  },
  { title: 'Setpoint', width: 130, pick: ({ target }) => target, draw: control },
  { title: '', width: 44, pick: ({ go }) => go, draw: goButton },
  { title: '', width: 56, pick: ({ stop }) => stop, draw: stopButton },
  { title: '', width: 56, pick: ({ busy }) => busy, draw: busyLight },
  { title: 'Status', width: 80, pick: ({ status }) => status, draw: reading },
  { title: '', width: 180, pick: ({ statusText }) => statusText, draw: reading },
  {
    title: 'Move',
    width: 116,
    pick: (shown) => (shown.moves ? shown.outcome : undefined),
    draw: outcome,
  },
  { title: 'Waiting', width: 130, pick: (shown) => (shown.moves ? shown.waiting : undefined), draw: reading },
  { title: 'Control', width: 60, pick: ({ controlActive }) => controlActive, draw: controlLight },
  { title: 'Controlled by', width: 90, pick: ({ controlledBy }) => controlledBy, draw: reading },
];

const FOOTER: readonly (readonly [NodeItem, string])[] = [
  ['EQUIPMENT_ID', 'Equipment'],
  ['FIRMWARE', 'Firmware'],
  ['SERVER', 'Bridge'],
];

const LEAST_WIDTH = 720;

export function overview(node: ScreenNode, fileOf: (shown: ScreenModule) => string): string {
  const columns = COLUMNS.filter(({ pick }) => node.modules.some(pick));
  const longest = node.modules.reduce((most, { module }) => Math.max(most, module.name.length), 0);
  const nameWidth = Math.min(260, Math.max(90, 24 + 8 * longest));
  const used = columns.reduce((sum, column) => sum + column.width + GAP, nameWidth + 2 * MARGIN);
  const width = Math.max(LEAST_WIDTH, used);
  const widgets = banner(node, { title: node.title, description: node.description }, width);
  let y = BANNER_HEIGHT + GAP;
  const line = (
    first: (box: Box) => Element,
    cell: (column: Column, box: Box) => Element | Element[] | undefined,
  ): void => {
    widgets.push(first({ x: MARGIN, y, width: nameWidth, height: LINE }));
    let x = MARGIN + nameWidth + GAP;
    for (const column of columns) {
      const made = cell(column, { x, y, width: column.width, height: LINE });
      if (made) widgets.push(...[made].flat());
      x += column.width + GAP;
    }
  };
  line(
    (box) => caption('Module', box),
    ({ title }, box) => (title === '' ? undefined : caption(title, box)),
  );
  y += LINE;
  const { ordinary, expert } = sectionsOf(node.modules, ({ module }) => module);
  const apart = expert.map(({ group, members }) => ({
    group: group ? `Expert: ${group}` : 'Expert',
    members,
  }));
  for (const { group, members } of [...ordinary, ...apart]) {
    if (group !== '') {
      widgets.push(...heading(group, { x: MARGIN, y, width: width - 2 * MARGIN, height: LINE }));
      y += PITCH;
    }
    for (const shown of members) {
      const { name, description } = shown.module;
      line(
        (box) => openButton(name, fileOf(shown), box, `${name}\n${description}`.trim()),
        ({ pick, draw }, box) => {
          const pv = pick(shown);
          return pv && draw(pv, box);
        },
      );
      y += PITCH;
    }
  }
  widgets.push(...footer(node, y + GAP, width - 2 * MARGIN));
  return display(node.title, width, { widgets, height: y + PITCH + MARGIN });
}

function caption(text: string, box: Box): Element {
  return label(text, box, '', { font: FONTS.small, foreground_color: COLOURS.quiet });
}

function footer({ items }: ScreenNode, y: number, width: number): Element[] {
  const share = Math.floor(width / FOOTER.length);
  const captionWidth = 68;
  const entries = FOOTER.flatMap(([item, text], index) => {
    const pv = items.get(item);
    const box = { x: MARGIN + index * share, y: y + GAP, width: captionWidth, height: LINE };
    const rest = { ...box, x: box.x + captionWidth, width: share - captionWidth - GAP };
    return pv ? [caption(text, box), reading(pv, rest, { font: FONTS.small, transparent: true })] : [];
  });
  return [rectangle({ x: MARGIN, y, width, height: 1 }, COLOURS.rule), ...entries];
}
