// What passes through a module's REQUEST and ANSWER. The other end is db/secopHandshake.template.
import type { Value } from '../pv/pv.js';
import { isNumeric } from '../secop/datainfo.js';
import type { Accessible } from '../secop/description.js';
import type { Roles } from './roles.js';

export const REQUEST_BYTES = 128;
/** Epoch, clock, ticket, outcome and a remark: see docs/ioc-database.md. */
export const ANSWER_LENGTH = 5;
/** The outcome in ANSWER for Done, unconfirmed. Older databases drop the fraction, and so read Done. */
export const UNCONFIRMED = 2.5;
/** The most seconds by which a request's limit may lie ahead of the clock. */
export const LONGEST_LIMIT = 10;
// Two limits ask a question, and send nothing. A bridge of release 0.1.0 drops them as too late.
/** Asks for a go-ahead. */
export const ASKING = 0;
/** Asks what has become of a request that went to an earlier bridge. */
export const JOINING = 0.001;
/** The epochs of release 0.1.0 lie below this, so an IOC knows which bridges give a go-ahead. */
export const FIRST_EPOCH = 2 ** 48;

export interface TicketedRequest {
  readonly epoch: number;
  readonly ticket: number;
  /** It must not reach the node once the bridge's clock has passed this. */
  readonly limit: number;
  readonly value: number;
}

/** What a request writes to. Undefined for a module that one number cannot move. */
export function starterOf({ target, go, customGo }: Roles): Accessible | undefined {
  if (target && !target.readonly) {
    const { datatype } = target;
    if (datatype.kind === 'enum' || datatype.kind === 'bool' || isNumeric(datatype)) return target;
  }
  const command = go ?? customGo;
  return command?.argument ? undefined : command;
}

export function parseRequest(written: Value): TicketedRequest {
  const [text = ''] = (written instanceof Uint8Array ? Buffer.from(written).toString() : '').split('\0');
  const match = /^(\d{1,16}) (\d{1,16}) (\d+(?:\.\d+)?) (\S+)$/.exec(text);
  const [epoch = 0, ticket = 0, limit = 0, value = NaN] = match?.slice(1).map(Number) ?? [];
  if (ticket === 0 || !Number.isSafeInteger(ticket))
    throw new Error('a request is "EPOCH TICKET LIMIT VALUE"');
  return { epoch, ticket, limit, value };
}
