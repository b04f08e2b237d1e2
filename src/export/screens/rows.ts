// The labelled rows for one parameter or command.
import { type ScreenPv, isJson } from './channels.js';
import { argumentAndRun, canRunStaged, runButton, runStagedButton } from './commands.js';
import { control, descriptionOf, heightOf, isArray, isWritable } from './controls.js';
import { curve, isCurve } from './plots.js';
import { isPadded, listEditor, listReading } from './scripted.js';
import { COLOURS, GAP, LINE } from './style.js';
import type { Accessible } from './views.js';
import { type Box, label } from './widgets.js';
import type { Element } from './xml.js';

const LABEL_WIDTH = 170;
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

export function rowsOf(accessible: Accessible, pvs: readonly ScreenPv[]): Row[] {
  const lines = accessible.kind === 'parameter' ? valueLines(pvs) : commandLines(pvs);
  if (lines[0]?.part !== '') lines.unshift({ part: '', draw: () => [] });
  const tooltip = pvs[0] ? descriptionOf(pvs[0]) : '';
  // The underscore only tells programs that SECoP does not define the name.
  const name = accessible.name.replace(/^_(?=.)/, '');
  return lines.map(({ part, height = LINE, draw }, index) => ({
    height: height + GAP,
    draw(x, y, width) {
      const indent = part === '' ? 0 : INDENT;
      const place = { x: x + indent, y, width: LABEL_WIDTH - indent - GAP, height: LINE };
      const look = part === '' ? {} : { foreground_color: COLOURS.quiet };
      const text = index === 0 ? name : part;
      return [
        ...(text === '' ? [] : [label(text, place, `${text}\n${tooltip}`.trim(), look)]),
        ...draw({ x: x + LABEL_WIDTH, y, width: width - LABEL_WIDTH, height }),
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

/** Leaves out second views of the same thing: an enum's code, and the JSON over members that are shown. */
function distinct(pvs: readonly ScreenPv[]): ScreenPv[] {
  const enums = pvs.filter(({ shape }) => shape.labels.length > 0);
  return pvs.filter((pv) => {
    if (enums.some((one) => isUnder(pv, one))) return false;
    if (!isJson(pv)) return true;
    const members = pvs.filter((one) => isUnder(one, pv));
    // Only through the JSON can a table get more rows or fewer.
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
