// The options in a pvRequest. Clients send most of them as text.
import { DBE } from '../pv/pv.js';
import { RequestError } from './protocol.js';
import { type Datum, memberOf } from './wire/field.js';

const EVENT_NAMES = { VALUE: DBE.VALUE, ARCHIVE: DBE.LOG, LOG: DBE.LOG, ALARM: DBE.ALARM };

function option(request: Datum, name: string): string | undefined {
  const given = memberOf(request, 'record', '_options', name);
  if (typeof given === 'object') throw new RequestError(`the option ${name} must be a single value`);
  return given === undefined ? undefined : String(given);
}

/** One that cannot be read is refused: taken as false, `block` would report success early. */
function flagOption(request: Datum, name: string): boolean | undefined {
  const text = option(request, name);
  if (text === undefined) return undefined;
  if (!/^(true|false|0|1)$/i.test(text)) throw new RequestError(`the option ${name} must be true or false`);
  return /^[t1]/i.test(text);
}

/** Whether a write ends as a put callback does. Clients have two names for that. */
export function blockOption(request: Datum): boolean | undefined {
  const block = flagOption(request, 'block');
  const wait = flagOption(request, 'wait');
  return block === true ? true : (wait ?? block);
}

/** False if the client wants a value stored and nothing done. */
export function processOption(request: Datum): boolean {
  return !/^(false|0)$/i.test(option(request, 'process') ?? '');
}

export function queueSizeOption(request: Datum): number | undefined {
  const size = Number(option(request, 'queueSize'));
  return size >= 1 ? Math.floor(size) : undefined;
}

/** As with QSRV 2, a monitor always hears of new properties. */
export function eventMaskOption(request: Datum): number {
  const text = option(request, 'DBE') ?? '';
  const named = Object.entries(EVENT_NAMES).reduce(
    (all, [name, bit]) => all | (text.includes(name) ? bit : 0),
    0,
  );
  const mask = (Number(text) | named) & (DBE.VALUE | DBE.LOG | DBE.ALARM);
  return (mask || DBE.VALUE | DBE.ALARM) | DBE.PROPERTY;
}
