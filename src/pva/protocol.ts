// The numbers of the PV Access protocol, revision 2.

export const MAGIC = 0xca;
export const VERSION = 2;
export const HEADER_BYTES = 8;

export const FLAG = {
  CONTROL: 0x01,
  /** A middle segment has both this and LAST. */
  FIRST: 0x10,
  LAST: 0x20,
  FROM_SERVER: 0x40,
  BIG_ENDIAN: 0x80,
} as const;

export const CONTROL = { SET_BYTE_ORDER: 2, ECHO_REQUEST: 3, ECHO_RESPONSE: 4 } as const;

export const CMD = {
  BEACON: 0,
  CONNECTION_VALIDATION: 1,
  ECHO: 2,
  SEARCH: 3,
  SEARCH_RESPONSE: 4,
  CREATE_CHANNEL: 7,
  DESTROY_CHANNEL: 8,
  CONNECTION_VALIDATED: 9,
  GET: 10,
  PUT: 11,
  PUT_GET: 12,
  MONITOR: 13,
  ARRAY: 14,
  DESTROY_REQUEST: 15,
  PROCESS: 16,
  GET_FIELD: 17,
  RPC: 20,
  CANCEL_REQUEST: 21,
  ORIGIN_TAG: 22,
} as const;

export const SUBCOMMAND = {
  /** For a monitor: start if GET is set too, otherwise stop. */
  START_OR_STOP: 0x04,
  INIT: 0x08,
  DESTROY: 0x10,
  GET: 0x40,
  PIPELINE: 0x80,
} as const;

export const SEARCH_FLAG = { MUST_REPLY: 0x01, UNICAST: 0x80 } as const;

/** In place of a size or a type: none. In place of a status: all is well. */
export const NULL = 0xff;
/** In place of a size: it follows in 32 bits. */
export const LONG_SIZE = 0xfe;

/** A stream that cannot be PV Access, or that asks for more than any client needs. It ends the circuit. */
export class ProtocolError extends Error {}

/** The message is the reason that the client is given. The circuit goes on. */
export class RequestError extends Error {}
