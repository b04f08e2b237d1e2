// The numbers of Channel Access 4.13, and its message header.

export const MINOR_VERSION = 13;
export const OLDEST_MINOR_VERSION = 4;
/** The first version whose clients understand the extended header. */
export const LARGE_ARRAY_VERSION = 9;

export const HEADER_BYTES = 16;
export const EXTENDED_HEADER_BYTES = 24;
/** As a payload size, this announces the extended header. */
export const EXTENDED = 0xffff;
/** "No channel" as a CID; "the sender's address" in a search reply. */
export const NO_ID = 0xffffffff;

export const CA_PROTO = {
  VERSION: 0,
  EVENT_ADD: 1,
  EVENT_CANCEL: 2,
  READ: 3,
  WRITE: 4,
  SEARCH: 6,
  EVENTS_OFF: 8,
  EVENTS_ON: 9,
  READ_SYNC: 10,
  ERROR: 11,
  CLEAR_CHANNEL: 12,
  RSRV_IS_UP: 13,
  NOT_FOUND: 14,
  READ_NOTIFY: 15,
  CREATE_CHAN: 18,
  WRITE_NOTIFY: 19,
  CLIENT_NAME: 20,
  HOST_NAME: 21,
  ACCESS_RIGHTS: 22,
  ECHO: 23,
  CREATE_CH_FAIL: 26,
  SERVER_DISCONN: 27,
} as const;

/**
 * The low three bits are the severity. libca's default exception handler aborts the client on any
 * failure but a warning, so nothing that libca can provoke is answered with BADTYPE or INTERNAL.
 */
export const ECA = {
  NORMAL: 1,
  ALLOCMEM: 48,
  TOLARGE: 72,
  BADTYPE: 114,
  INTERNAL: 142,
  GETFAIL: 152,
  PUTFAIL: 160,
  DISCONN: 192,
  NORDACCESS: 368,
  NOWTACCESS: 376,
} as const;

export interface Header {
  readonly command: number;
  readonly payloadSize: number;
  readonly dataType: number;
  readonly count: number;
  readonly parameter1: number;
  readonly parameter2: number;
}

/** The payload lies in `bytes` from `offset`. The parser reuses the object: keep a `copyHeader`. */
export interface Message extends Header {
  readonly bytes: Buffer;
  readonly offset: number;
  /** The payload is over the limit, and was thrown away unread. */
  readonly oversize: boolean;
}

export function copyHeader(header: Header): Header {
  const { command, payloadSize, dataType, count, parameter1, parameter2 } = header;
  return { command, payloadSize, dataType, count, parameter1, parameter2 };
}

/** The payload up to its first zero. Bytes that are not UTF-8 become U+FFFD. */
export function payloadText({ bytes, offset, payloadSize }: Message, maxBytes = payloadSize): string {
  const limit = offset + Math.min(payloadSize, maxBytes);
  let end = offset;
  while (end < limit && bytes[end] !== 0) end++;
  return bytes.toString('utf8', offset, end);
}

export function padded(size: number): number {
  return Math.ceil(size / 8) * 8;
}
