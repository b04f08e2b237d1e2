// The screen for one module.
import { BANNER_HEIGHT, banner } from './banner.js';
import type { ScreenPv } from './channels.js';
import { goButton, stopButton } from './commands.js';
import { control, reading } from './controls.js';
import { FORMAT } from './formats.js';
import { busyLight, controlLight, outcome } from './lights.js';
import { parameterTabs } from './parameter-tabs.js';
import { hasTrend, trend } from './plots.js';
import { COLOURS, FONTS, GAP, LINE, MARGIN } from './style.js';
import type { ModuleView, NodeView } from './views.js';
import { type Block, type Box, display, label } from './widgets.js';
import type { Element } from './xml.js';

const WIDTH = 920;
const SUMMARY_WIDTH = 430;
const LABEL_WIDTH = 100;
const TREND_HEIGHT = 230;

/** A cell with no width takes what the others leave. */
type Cell = readonly [
  pv: ScreenPv | undefined,
  draw: (pv: ScreenPv, box: Box) => Element | Element[],
  width?: number,
];

export function panel(node: NodeView, view: ModuleView, overview: string): string {
  const { module, value, target } = view;
  const top = BANNER_HEIGHT + MARGIN;
  const full = WIDTH - 2 * MARGIN;
  const plotted = value !== undefined && hasTrend(value);
  const summary = summaryOf(view, top, plotted ? SUMMARY_WIDTH : full);
  const height = Math.max(summary.height, plotted ? TREND_HEIGHT : 0);
  const plot = { x: 2 * MARGIN + SUMMARY_WIDTH, y: top, width: full - SUMMARY_WIDTH - MARGIN, height };
  const below = parameterTabs(view, MARGIN, top + height + MARGIN, full);
  return display(`${node.title}: ${module.name}`, WIDTH, {
    widgets: [
      ...banner(node, { title: module.name, description: module.description, overview }, WIDTH),
      ...summary.widgets,
      ...(plotted ? [trend(value, target, plot)] : []),
      ...below.widgets,
    ],
    height: top + height + below.height + 2 * MARGIN,
  });
}

function summaryOf(view: ModuleView, top: number, width: number): Block {
  const widgets: Element[] = [];
  let y = top;
  const row = (text: string, height: number, ...all: Cell[]): void => {
    const cells = all.filter(([pv]) => pv);
    if (cells.length === 0) return;
    const place = { x: MARGIN, y, width: LABEL_WIDTH - GAP, height: Math.min(height, 36) };
    widgets.push(label(text, place, '', { foreground_color: COLOURS.quiet }));
    const spare = cells.reduce((rest, [, , own = 0]) => rest - own - GAP, width - LABEL_WIDTH + GAP);
    let x = MARGIN + LABEL_WIDTH;
    for (const [pv, draw, own = spare] of cells) {
      if (pv) widgets.push(...[draw(pv, { x, y, width: own, height })].flat());
      x += own + GAP;
    }
    y += height + GAP;
  };
  const large: Cell[1] = (pv, box) => reading(pv, box, { font: FONTS.large });
  const setpoint: Cell[1] = (pv, box) => control(pv, box, { font: FONTS.medium });
  const wrapped: Cell[1] = (pv, box) => reading(pv, box, { font: FONTS.small, wrap_words: true });
  // With the value's decimals, a narrow band would read as 0, which means none.
  const band: Cell[1] = (pv, box) => control(pv, box, { format: FORMAT.significant, precision: 4 });
  const action = view.target ? 'Setpoint' : 'Action';
  row(
    view.value ? 'Readback' : 'State',
    view.value ? 36 : LINE,
    [view.value, large],
    [view.busy, busyLight, 70],
  );
  row(action, 30, [view.target, setpoint], [view.go, goButton, 70], [view.stop, stopButton, 70]);
  row('Status', LINE, [view.status, reading], [view.statusCode, reading, 70]);
  row(view.status ? '' : 'Status', LINE, [view.statusText, reading]);
  row('Controlled by', LINE, [view.controlledBy, control]);
  row('Control', LINE, [view.controlActive, controlLight, 70]);
  row('Move', LINE, [view.moves ? view.outcome : undefined, outcome]);
  row('Waiting', LINE, [view.moves ? view.waiting : undefined, reading]);
  row('Message', 46, [view.message, wrapped]);
  row('Done within', LINE, [view.within, band, 130]);
  row('Settle time', LINE, [view.settle, control, 130]);
  return { widgets, height: Math.max(0, y - top - GAP) };
}
