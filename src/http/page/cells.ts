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
const HARMLESS = ['Accepted', 'Stopped', 'Superseded', 'Released', 'Left'];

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

/** Of a move or a request that lies in the past, and so has no alarm to go by. */
export function outcomeCell({ outcome, message }: { outcome: string; message: string }): Content {
  return [
    badge(TONES[outcome] ?? (HARMLESS.includes(outcome) ? 'faint' : 'MAJOR'), outcome),
    wholeNote(message),
  ];
}

export function clientCell({ user, host }: { user: string; host: string }): Content {
  return [span('', user), span('faint', ' on '), span('', host)];
}

/** `t` is in seconds since the Unix epoch. */
export function clockTime(t: number): Content {
  const date = new Date(t * 1000);
  const isToday = date.toDateString() === new Date().toDateString();
  return [
    date.toLocaleTimeString(undefined, { hourCycle: 'h23' }),
    !isToday && note(date.toLocaleDateString()),
  ];
}

export function exactDuration(seconds: number): string {
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  return seconds < 59.95 ? `${seconds.toFixed(1)} s` : duration(Math.round(seconds));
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
