export type ErrorClass =
  | 'ProtocolError'
  | 'NoSuchModule'
  | 'NoSuchParameter'
  | 'NoSuchCommand'
  | 'ReadOnly'
  | 'WrongType'
  | 'RangeError'
  | 'BadJSON'
  | 'IsError';

/** Thrown to answer a request with an error reply. */
export class Refusal extends Error {
  constructor(
    readonly errorClass: ErrorClass,
    text: string,
  ) {
    super(text);
  }
}
