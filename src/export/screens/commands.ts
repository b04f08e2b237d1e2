// The widgets that run commands.
import { type ScreenPv, channelOf, nameOf } from './channels.js';
import { control, isArray, tooltipOf } from './controls.js';
import { entryAndButton } from './scripted.js';
import { COLOURS, FONTS } from './style.js';
import { literal } from './text.js';
import { type Box, type Properties, button } from './widgets.js';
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

/** A write to this PV runs the command, and a text entry cannot ask first. A button can. */
export function argumentAndRun(pv: ScreenPv, box: Box): Element[] {
  if (pv.shape.labels.length > 0 && !isArray(pv)) return [control(pv, box, confirmation(pv))];
  return entryAndButton(pv, box, 'Run', { ...confirmation(pv), ...NO_BORDER });
}
