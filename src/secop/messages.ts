// One SECoP line: `action[ specifier[ data]]`.
import { type Json, excerpt, isObject, numberOr, parseJson, textOr } from './json.js';

export interface Message {
  readonly action: string;
  readonly specifier: string;
  readonly data: Json | undefined;
  /** Why the data could not be read. The action and specifier still say whom that concerns. */
  readonly fault?: string;
}

/** A data report or an error report. `t` is in seconds since the Unix epoch. */
export type Report =
  | { readonly kind: 'data'; readonly value: Json; readonly t: number | undefined }
  | { readonly kind: 'error'; readonly text: string; readonly t: number | undefined };

export function parseMessage(line: string, maxDepth: number, maxValues?: number): Message {
  const first = line.indexOf(' ');
  if (first === -1) return { action: line, specifier: '', data: undefined };
  const action = line.slice(0, first);
  const second = line.indexOf(' ', first + 1);
  if (second === -1) return { action, specifier: line.slice(first + 1), data: undefined };
  const specifier = line.slice(first + 1, second);
  const text = line.slice(second + 1);
  if (text.trim() === '') return { action, specifier, data: undefined };
  try {
    const data = parseJson(text, maxDepth, maxValues);
    return action === 'error' && specifier ? errorReply(specifier, data) : { action, specifier, data };
  } catch (error) {
    return { action, specifier, data: undefined, fault: (error as Error).message };
  }
}

/** secop-rs refuses in the form of SECoP's drafts: `error Class ["the request", "text", {}]`. */
function errorReply(errorClass: string, data: Json): Message {
  const [request, ...rest] = Array.isArray(data) ? data : [];
  const [action = '', specifier = ''] = textOr(request, '').split(' ', 2);
  return { action: `error_${action}`, specifier, data: [errorClass, ...rest] };
}

/** A bare module stands for its `value`, or its `target` in a change; further parts are to be ignored. */
export function inFull(specifier: string, action: string): string {
  const [module = '', name = action === 'change' ? 'target' : 'value'] = specifier.split(':', 2);
  return `${module}:${name}`;
}

/** The line with its line feed. It is ASCII, which is all that the specification lets a peer expect. */
export function formatMessage(action: string, specifier?: string, data?: Json): string {
  if (data === undefined) return specifier === undefined ? `${action}\n` : `${action} ${specifier}\n`;
  const json = JSON.stringify(data).replace(
    /[\u007f-\uffff]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `${action} ${specifier ?? ''} ${json}\n`;
}

export function reportOf({ action, data, fault }: Message): Report {
  if (!Array.isArray(data) || data[0] === undefined) {
    return { kind: 'error', text: `unreadable ${action}: ${fault ?? excerpt(data)}`, t: undefined };
  }
  if (!action.startsWith('error')) return { kind: 'data', value: data[0], t: timeOf(data[1]) };
  const text = [textOr(data[0], 'Error'), textOr(data[1], '')].filter(Boolean).join(': ');
  return { kind: 'error', text, t: timeOf(data[2]) };
}

function timeOf(qualifiers: Json | undefined): number | undefined {
  return isObject(qualifiers) ? numberOr(qualifiers.t, undefined) : undefined;
}

/** Whether a line answers `*IDN?`. Versions differ in the first field, which always holds `ISSE`. */
export function isIdentification(line: string): boolean {
  return /^(SINE2020&)?ISSE[^,]*,\s*SECoP(,|$)/i.test(line);
}
