// Buttons that write: for commands, and for arrays. Some run a Jython script, which never holds text
// from the node.
import { FORMAT, control, formatOf, reading, tooltipOf } from './controls.js';
import { type ScreenPv, channelOf, isArray, isJson, nameOf, valueChannelOf } from './model.js';
import {
  type Box,
  COLOURS,
  type Element,
  FONTS,
  GAP,
  MIDDLE,
  type Properties,
  button,
  element,
  elements,
  literal,
  widget,
} from './widgets.js';

const BUTTON_WIDTH = 60;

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

// An argument's PV is INVALID until its first use. Its button should not look faulty for that.
const NO_BORDER = { border_alarm_sensitive: false };

/** For a command without an argument. */
export function runButton(pv: ScreenPv, box: Box): Element {
  return writeOne(pv, 'VAL', 'Run', { ...box, width: BUTTON_WIDTH }, confirmation(pv));
}

export function canRunStaged(pv: ScreenPv): boolean {
  return nameOf(pv, 'PROC') !== undefined;
}

/** Runs a command with the members that have been staged. */
export function runStagedButton(pv: ScreenPv, box: Box): Element {
  return writeOne(pv, 'PROC', 'Run', { ...box, width: BUTTON_WIDTH }, { ...confirmation(pv), ...NO_BORDER });
}

/** A write to this PV runs the command, and a text entry cannot ask first. A button can. */
export function argumentAndRun(pv: ScreenPv, box: Box): Element[] {
  if (pv.shape.labels.length > 0 && !isArray(pv)) return [control(pv, box, confirmation(pv))];
  return entryAndButton(pv, box, 'Run', { ...confirmation(pv), ...NO_BORDER });
}

const PRELUDE = `from jarray import array
from java.lang import Exception as JavaException, String
from org.csstudio.display.builder.runtime.script import PVUtil, ScriptUtil
from org.epics.vtype import Alarm, Time, VString
from org.phoebus.ui.vtype import StringList

def part(name):
    return ScriptUtil.getPrimaryPV(ScriptUtil.findWidgetByName(widget, widget.getName().split(' ')[0] + name))
`;

function script(body: string, ...inputs: string[]): Element {
  const content = [element('text', `${PRELUDE}\n${body}`), ...inputs.map((pv) => element('pv_name', pv))];
  return element('script', content, { file: 'EmbeddedPy' });
}

function scriptButton(name: string, text: string, box: Box, body: string, more: Properties): Element {
  const action = element('action', [...elements({ description: text }), script(body)], { type: 'execute' });
  return button(name, text, box, action, more);
}

/** The room for a text, and for a button to its right. */
function split(box: Box): [text: Box, button: Box] {
  const width = box.width - BUTTON_WIDTH - GAP;
  return [
    { ...box, width },
    { ...box, x: box.x + width + GAP, width: BUTTON_WIDTH },
  ];
}

/** The entry keeps its text in a local PV, and the button sends that to `pv`. */
function entryAndButton(pv: ScreenPv, box: Box, text: string, more: Properties): Element[] {
  const [left, right] = split(box);
  const entry = widget('textentry', `${pv.key} entry`, left, {
    pv_name: `loc://$(DID)_${pv.key}<VString>("")`,
    format: FORMAT.string,
    font: FONTS.normal,
    background_color: COLOURS.entry,
    tooltip: tooltipOf(pv),
  });
  const properties = { pv_name: valueChannelOf(pv), tooltip: tooltipOf(pv), ...more };
  return [entry, scriptButton(pv.key, text, right, sendingScript(pv), properties)];
}

function sendingScript(pv: ScreenPv): string {
  const [parsing, wanted] = parserFor(pv);
  return `text = PVUtil.getString(part(' entry'))
try:
    ${parsing.join('\n    ')}
    ScriptUtil.getPrimaryPV(widget).write(value)
except ValueError:
    ScriptUtil.showErrorDialog(widget, 'Type ${wanted}, and press Enter first.')
except JavaException as error:
    ScriptUtil.showErrorDialog(widget, 'Not sent: %s' % (error.getCause() or error).getMessage())`;
}

/** The lines that make `value` from `text`, and what the user has to type. */
function parserFor(pv: ScreenPv): [lines: string[], wanted: string] {
  if (formatOf(pv) === FORMAT.string) return [['value = text'], 'a text'];
  if (pv.shape.type === 'STRING') {
    const check = 'if not value or max(map(len, value)) > 39: raise ValueError';
    return [
      ['value = array(StringList.split(text), String)', check],
      'texts of up to 39 letters, with commas',
    ];
  }
  // The bridge would drop a fraction, as an IOC does.
  const [parse, number] = pv.shape.type === 'DOUBLE' ? ['float', 'number'] : ['int', 'whole number'];
  if (!isArray(pv)) return [[`value = float(${parse}(text))`], `a ${number}`];
  return [
    [`value = array([${parse}(one) for one in text.strip('[] ').split(',')], 'd')`],
    `${number}s with commas`,
  ];
}

/**
 * Over Channel Access, Phoebus by default reads an array padded to its capacity. A text entry or an
 * array widget on the PV itself would write that padding back.
 */
export function isPadded(pv: ScreenPv): boolean {
  return pv.protocol === 'ca' && pv.shape.capacity > 1 && isArray(pv) && !isJson(pv);
}

/** The elements that the array really has, with all their digits, and a button that copies them to the entry. */
export function listReading(pv: ScreenPv, box: Box): Element[] {
  // An alias that looks like a field has no NORD.
  if (nameOf(pv, 'NORD') === undefined) return [reading(pv, box)];
  const [left, right] = split(box);
  const show = `value = PVUtil.getVType(pvs[0])
count = PVUtil.getInt(pvs[1])
text = ${listText(pv)}
part(' list').write(VString.of(text, Alarm.alarmOf(value), Time.timeOf(value)))`;
  const copy = "part(' entry').write(PVUtil.getString(part(' list')))";
  return [
    widget('textupdate', `${pv.key} list`, left, {
      pv_name: `loc://$(DID)_${pv.key}_list<VString>("")`,
      tooltip: tooltipOf(pv),
      font: FONTS.normal,
      background_color: COLOURS.reading,
      vertical_alignment: MIDDLE,
      wrap_words: false,
      scripts: [script(show, channelOf(pv), channelOf(pv, 'NORD'))],
    }),
    scriptButton(`${pv.key} edit`, 'Edit', right, copy, { tooltip: 'Copy the list to the entry below' }),
  ];
}

function listText({ shape: { type } }: ScreenPv): string {
  if (type === 'STRING') return 'StringList.join(list(value.getData())[:count])';
  if (type === 'DOUBLE') return "', '.join(repr(one) for one in PVUtil.getDoubleArray(pvs[0])[:count])";
  // Phoebus reads bytes as signed.
  const number = type === 'CHAR' ? 'one % 256' : 'one';
  const data = type === 'ENUM' ? 'value.getIndexes()' : 'value.getData()';
  return `', '.join(str(${number}) for one in map(${data}.getInt, range(count)))`;
}

export function listEditor(pv: ScreenPv, box: Box): Element[] {
  return entryAndButton(pv, box, 'Set', { border_alarm_sensitive: false });
}
