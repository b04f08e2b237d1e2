// The screen for one module: a summary and a trend, and below them tabs of parameters and commands.
import {
  argumentAndRun,
  canRunStaged,
  goButton,
  isPadded,
  listEditor,
  listReading,
  runButton,
  runStagedButton,
  stopButton,
} from './buttons.js';
import {
  BANNER_HEIGHT,
  FORMAT,
  banner,
  busyLight,
  control,
  controlLight,
  curve,
  descriptionOf,
  hasTrend,
  heightOf,
  isCurve,
  outcome,
  reading,
  trend,
} from './controls.js';
import {
  type Accessible,
  type Entry,
  type ScreenModule,
  type ScreenNode,
  type ScreenPv,
  type Section,
  isArray,
  isJson,
  isWritable,
  sectionsOf,
} from './model.js';
import {
  type Block,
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
  tabs,
} from './widgets.js';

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

export function panel(node: ScreenNode, shown: ScreenModule, overview: string): string {
  const { module, value, target } = shown;
  const top = BANNER_HEIGHT + MARGIN;
  const full = WIDTH - 2 * MARGIN;
  const plotted = value !== undefined && hasTrend(value);
  const summary = summaryOf(shown, top, plotted ? SUMMARY_WIDTH : full);
  const height = Math.max(summary.height, plotted ? TREND_HEIGHT : 0);
  const plot = { x: 2 * MARGIN + SUMMARY_WIDTH, y: top, width: full - SUMMARY_WIDTH - MARGIN, height };
  const below = parameterTabs(shown, MARGIN, top + height + MARGIN, full);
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

function summaryOf(shown: ScreenModule, top: number, width: number): Block {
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
  // With the value's decimals, a small WITHIN would read as 0, which means that it is off.
  const band: Cell[1] = (pv, box) => control(pv, box, { format: FORMAT.significant, precision: 4 });
  const action = shown.target ? 'Setpoint' : 'Action';
  row(
    shown.value ? 'Readback' : 'State',
    shown.value ? 36 : LINE,
    [shown.value, large],
    [shown.busy, busyLight, 70],
  );
  row(action, 30, [shown.target, setpoint], [shown.go, goButton, 70], [shown.stop, stopButton, 70]);
  row('Status', LINE, [shown.status, reading], [shown.statusCode, reading, 70]);
  row(shown.status ? '' : 'Status', LINE, [shown.statusText, reading]);
  row('Controlled by', LINE, [shown.controlledBy, control]);
  row('Control', LINE, [shown.controlActive, controlLight, 70]);
  row('Move', LINE, [shown.moves ? shown.outcome : undefined, outcome]);
  row('Waiting', LINE, [shown.moves ? shown.waiting : undefined, reading]);
  row('Message', 46, [shown.message, wrapped]);
  row('Done within', LINE, [shown.within, band, 130]);
  row('Settle time', LINE, [shown.settle, control, 130]);
  return { widgets, height: Math.max(0, y - top - GAP) };
}

const TAB_BAR = 36;
const GUTTER = 24;
// Groups that fit this height together share a tab.
const ONE_PAGE = 10 * PITCH;

function parameterTabs({ others }: ScreenModule, x: number, y: number, width: number): Block {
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

/** Each inner list of rows stays in one column. */
function twoColumns(runs: readonly (readonly Row[])[], pageWidth: number): Block {
  const totalHeight = (rows: readonly Row[]): number => rows.reduce((sum, { height }) => sum + height, 0);
  const half = totalHeight(runs.flat()) / 2;
  const width = Math.floor((pageWidth - 2 * MARGIN - GUTTER) / 2);
  const widgets: Element[] = [];
  let [x, y, bottom] = [MARGIN, MARGIN, 0];
  for (const rows of runs) {
    if (x === MARGIN && y > MARGIN && y - MARGIN + totalHeight(rows) / 2 > half)
      [x, y] = [MARGIN + width + GUTTER, MARGIN];
    for (const row of rows) {
      widgets.push(...row.draw(x, y, width));
      y += row.height;
    }
    bottom = Math.max(bottom, y);
  }
  return { widgets, height: bottom + MARGIN };
}

const NAME_WIDTH = 170;
const INDENT = 14;
const CURVE_HEIGHT = 140;

export interface Row {
  readonly height: number;
  draw(x: number, y: number, width: number): Element[];
}

interface Line {
  /** Empty for the accessible itself. */
  readonly part: string;
  readonly height?: number;
  readonly draw: (box: Box) => Element[];
}

function rowsOf(accessible: Accessible, pvs: readonly ScreenPv[]): Row[] {
  const lines = accessible.kind === 'parameter' ? valueLines(pvs) : commandLines(pvs);
  if (lines[0]?.part !== '') lines.unshift({ part: '', draw: () => [] });
  const tooltip = pvs[0] ? descriptionOf(pvs[0]) : '';
  // The underscore only tells programs that SECoP does not define the name.
  const name = accessible.name.replace(/^_(?=.)/, '');
  return lines.map(({ part, height = LINE, draw }, index) => ({
    height: height + GAP,
    draw(x, y, width) {
      const indent = part === '' ? 0 : INDENT;
      const place = { x: x + indent, y, width: NAME_WIDTH - indent - GAP, height: LINE };
      const look = part === '' ? {} : { foreground_color: COLOURS.quiet };
      const text = index === 0 ? name : part;
      return [
        ...(text === '' ? [] : [label(text, place, `${text}\n${tooltip}`.trim(), look)]),
        ...draw({ x: x + NAME_WIDTH, y, width: width - NAME_WIDTH, height }),
      ];
    },
  }));
}

function pathOf({ source }: ScreenPv): readonly string[] {
  return 'leaf' in source ? source.leaf.path : [];
}

/** SECoP makes `NAME_limits` a pair of bounds. */
function boundOf({ source }: ScreenPv): string | undefined {
  if (source.role !== 'parameter' || !source.accessible.name.endsWith('_limits')) return undefined;
  const { datatype } = source.accessible;
  const isPair = datatype.kind === 'tuple' && datatype.members.length === 2;
  return isPair && source.leaf.path.length === 1 ? ['min', 'max'][Number(source.leaf.path[0])] : undefined;
}

function isUnder(pv: ScreenPv, parent: ScreenPv): boolean {
  return pv !== parent && pathOf(parent).every((key, index) => pathOf(pv)[index] === key);
}

/** Leaves out PVs that repeat others: an enum's code, and the JSON over members that are shown. */
function distinct(pvs: readonly ScreenPv[]): ScreenPv[] {
  const enums = pvs.filter(({ shape }) => shape.labels.length > 0);
  return pvs.filter((pv) => {
    if (enums.some((one) => isUnder(pv, one))) return false;
    if (!isJson(pv)) return true;
    const members = pvs.filter((one) => isUnder(one, pv));
    // A table keeps its JSON, which is the only way to change its number of rows.
    return members.length === 0 || (isWritable(pv) && members.every(isArray));
  });
}

function valueLines(pvs: readonly ScreenPv[], lead: readonly string[] = []): Line[] {
  return distinct(pvs).flatMap((pv): Line[] => {
    const part = boundOf(pv) ?? [...lead, ...pathOf(pv)].join('.');
    const lines: Line[] =
      isWritable(pv) && isPadded(pv)
        ? [
            { part, draw: (box) => listReading(pv, box) },
            { part: '', draw: (box) => listEditor(pv, box) },
          ]
        : [{ part, height: heightOf(pv), draw: (box) => [control(pv, box)] }];
    if (!isCurve(pv)) return lines;
    const plot: Line = { part, height: CURVE_HEIGHT, draw: (box) => [curve(pv, box)] };
    return isWritable(pv) ? [...lines, { ...plot, part: '' }] : [plot];
  });
}

function commandLines(pvs: readonly ScreenPv[]): Line[] {
  const inRole = (role: string): ScreenPv[] => pvs.filter(({ source }) => source.role === role);
  return [
    ...inRole('trigger').map((pv): Line => ({ part: '', draw: (box) => [runButton(pv, box)] })),
    ...argumentLines(inRole('argument').filter(isWritable)),
    ...valueLines(inRole('result'), ['result']),
  ];
}

function argumentLines(pvs: readonly ScreenPv[]): Line[] {
  const runsIt = ({ source }: ScreenPv): boolean => 'leaf' in source && source.leaf.whole;
  const whole = pvs.find(runsIt);
  const members = pvs.filter((pv) => !runsIt(pv));
  if (!whole) return valueLines(members);
  if (members.length === 0 || !canRunStaged(whole))
    return [{ part: '', draw: (box) => argumentAndRun(whole, box) }];
  return [{ part: '', draw: (box) => [runStagedButton(whole, box)] }, ...valueLines(members)];
}
