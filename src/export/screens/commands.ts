// The widgets that run commands.
import { type ScreenPv, channelOf, nameOf, valueChannelOf } from './channels.js';
import { control, isArray, tooltipOf } from './controls.js';
import { FORMAT, formatOf } from './formats.js';
import { COLOURS, FONTS, GAP } from './style.js';
import { literal } from './text.js';
import { type Box, type Properties, button, widget } from './widgets.js';
import { type Element, element, elements } from './xml.js';

const RUN_WIDTH = 60;

function confirmation({ key, source }: ScreenPv): Properties {
  const command = 'accessible' in source ? source.accessible.specifier : key;
  return { show_confirm_dialog: true, confirm_message: literal(`Run ${command}?`) };
}

function writeOne(pv: ScreenPv, field: string, text: string, box: Box, more: Properties): Element {
  const pv_name = channelOf(pv, field);
  const action = element('action', elements({ description: text, pv_name, value: 1 }), { type: 'write_pv' });
  return button(pv.key, text, box, action, { pv_name, tooltip: tooltipOf(pv), ...more });
}

export function stopButton(pv: ScreenPv, box: Box): Element {
  const look = { font: FONTS.bold, background_color: COLOURS.stop, foreground_color: COLOURS.white };
  return writeOne(pv, 'VAL', 'Stop', box, look);
}

export function goButton(pv: ScreenPv, box: Box): Element {
  return writeOne(pv, 'VAL', 'Go', box, { font: FONTS.bold });
}

// An argument is INVALID until its first use, which says nothing about its button.
const NO_BORDER = { border_alarm_sensitive: false };

/** For a command without an argument. */
export function runButton(pv: ScreenPv, box: Box): Element {
  return writeOne(pv, 'VAL', 'Run', { ...box, width: RUN_WIDTH }, confirmation(pv));
}

export function canRunStaged(pv: ScreenPv): boolean {
  return nameOf(pv, 'PROC') !== undefined;
}

/** Runs a command with the members that have been staged. */
export function runStagedButton(pv: ScreenPv, box: Box): Element {
  return writeOne(pv, 'PROC', 'Run', { ...box, width: RUN_WIDTH }, { ...confirmation(pv), ...NO_BORDER });
}

/**
 * A write to this PV runs the command, and a text entry cannot ask first. So the entry keeps the
 * argument in a local PV, and a button sends it.
 */
export function argumentAndRun(pv: ScreenPv, box: Box): Element[] {
  if (pv.shape.labels.length > 0 && !isArray(pv)) return [control(pv, box, confirmation(pv))];
  const width = box.width - RUN_WIDTH - GAP;
  const entry = widget(
    'textentry',
    `${pv.key} argument`,
    { ...box, width },
    {
      pv_name: `loc://$(DID)_${pv.key}<VString>("")`,
      format: FORMAT.string,
      font: FONTS.normal,
      background_color: COLOURS.entry,
      tooltip: tooltipOf(pv),
    },
  );
  const script = element('script', elements({ text: sendingScript(pv) }), { file: 'EmbeddedPy' });
  const action = element('action', [element('description', 'Run'), script], { type: 'execute' });
  const place = { ...box, x: box.x + width + GAP, width: RUN_WIDTH };
  const properties = { pv_name: valueChannelOf(pv), tooltip: tooltipOf(pv), ...confirmation(pv) };
  return [entry, button(pv.key, 'Run', place, action, { ...properties, ...NO_BORDER })];
}

/** No text from the node goes into it. */
function sendingScript(pv: ScreenPv): string {
  const { type } = pv.shape;
  const asText = formatOf(pv) === FORMAT.string;
  const listed = type === 'STRING' ? '[one.strip() for one in items]' : '[float(one) for one in items]';
  const value = isArray(pv) ? `array(${listed}, ${type === 'STRING' ? 'String' : "'d'"})` : 'float(text)';
  return [
    'from jarray import array',
    'from java.lang import String',
    'from org.csstudio.display.builder.runtime.script import PVUtil, ScriptUtil',
    "entry = ScriptUtil.findWidgetByName(widget, widget.getName() + ' argument')",
    'text = PVUtil.getString(ScriptUtil.getPrimaryPV(entry))',
    ...(isArray(pv) && !asText ? ["items = text.strip('[] ').split(',')"] : []),
    'try:',
    `    value = ${asText ? 'text' : value}`,
    'except ValueError:',
    "    ScriptUtil.showErrorDialog(widget, 'Type a number and press Enter first.')",
    'else:',
    '    ScriptUtil.getPrimaryPV(widget).write(value)',
  ].join('\n');
}
