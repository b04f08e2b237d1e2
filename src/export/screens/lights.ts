// The lights, alike on every screen. Each says its state in words as well as in colour.
import { OUTCOMES } from '../../config/completion.js';
import { type ScreenPv, channelOf } from './channels.js';
import { light, reading } from './controls.js';
import { COLOURS, FONTS } from './style.js';
import { ALIGN, type Box, label } from './widgets.js';
import { type Element, element, elements } from './xml.js';

export function busyLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'At rest', colour: COLOURS.off }, { text: 'Busy', colour: COLOURS.busy });
}

export function controlLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'Inactive', colour: COLOURS.off }, { text: 'Active', colour: COLOURS.on });
}

export function linkLight(pv: ScreenPv, box: Box): Element {
  return light(pv, box, { text: 'Link down', colour: COLOURS.down }, { text: 'Link up', colour: COLOURS.on });
}

const UNCONFIRMED =
  'The module rests, but not near its target, and has no tolerance to judge by. See its message.';

/** An unconfirmed move reads Done, in MINOR alarm. A label then covers that with the word. */
export function outcome(pv: ScreenPv, box: Box): Element[] {
  const done = pv.shape.codes.indexOf(OUTCOMES.indexOf('Done'));
  const when = element('exp', elements({ value: true }), { bool_exp: `pvInt0 == ${done} and pvSev0 == 1` });
  const rule = element('rule', [when, element('pv_name', channelOf(pv))], {
    name: 'Unconfirmed',
    prop_id: 'visible',
    out_exp: 'false',
  });
  const cover = label('Done, unconfirmed', box, UNCONFIRMED, {
    visible: false,
    transparent: false,
    background_color: COLOURS.minor,
    font: FONTS.small,
    horizontal_alignment: ALIGN.centre,
    rules: [rule],
  });
  return [reading(pv, box), cover];
}
