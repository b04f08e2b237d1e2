// The lights, alike on every screen. Each says its state in words as well as in colour.
import type { ScreenPv } from './channels.js';
import { light } from './controls.js';
import { COLOURS } from './style.js';
import type { Box } from './widgets.js';
import type { Element } from './xml.js';

export function busyLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'At rest', colour: COLOURS.off }, { text: 'Busy', colour: COLOURS.busy });
}

export function controlLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'Inactive', colour: COLOURS.off }, { text: 'Active', colour: COLOURS.on });
}

export function linkLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'Link down', colour: COLOURS.down }, { text: 'Link up', colour: COLOURS.on });
}
