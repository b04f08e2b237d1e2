// How a value, a state or a remark looks.
import type { ValueView } from '../../bridge/inspection/value-view.js';
import { type Content, element } from './dom.js';

const CAUSES: Readonly<Record<string, string>> = {
  UDF: 'no value',
  COMM: 'link down',
  READ: 'bad reading',
  TIMEOUT: 'too old',
  DISABLE: 'disabled',
  WRITE: 'write failed',
};

const TONES: Readonly<Record<string, string>> = { IDLE: 'good', Done: 'good', BUSY: 'busy', Running: 'busy' };

export function span(kind: string, text: string): Content {
  return element('span', { class: kind }, text);
}

export function badge(tone: string, text: string): Content {
  return span(`badge ${tone}`, text);
}

/** One line; the rest shows under the pointer. */
export function note(text: string): Content {
  return text !== '' && element('div', { class: 'note', title: text }, text);
}

export function wholeNote(text: string): Content {
  return text !== '' && element('div', { class: 'note whole' }, text);
}

export function valueCell(view: ValueView | null): Content {
  if (!view) return false;
  const { text, unit, severity } = view;
  return [
    text !== null && [span(`value ${severity}`, text), unit !== '' && [' ', span('unit', unit)]],
    severity !== 'NO_ALARM' && element('div', {}, alarmBadge(view)),
  ];
}

/** A status or an outcome, whose label already tells of any alarm but INVALID. */
export function stateCell(view: ValueView | null, remark: string): Content {
  if (!view) return false;
  const { text, severity, alarm } = view;
  if (text === null) return alarmBadge(view);
  if (severity === 'INVALID' && alarm !== 'DISABLE')
    return [span('old INVALID', text), element('div', {}, alarmBadge(view))];
  return [badge(severity === 'NO_ALARM' ? (TONES[text] ?? 'faint') : severity, text), wholeNote(remark)];
}

export function duration(seconds: number): string {
  const whole = Math.floor(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

function alarmBadge({ severity, alarm }: ValueView): Content {
  return badge(severity, `${severity}: ${CAUSES[alarm] ?? alarm}`);
}
