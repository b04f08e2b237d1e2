// The answer to an HTTP request.

export interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string;
}

/** A request that gets an error in place of its answer. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function textReply(status: number, line: string): Reply {
  return { status, type: 'text/plain; charset=utf-8', body: `${line}\n` };
}

export function jsonReply(value: object, status = 200): Reply {
  return { status, type: 'application/json', body: `${JSON.stringify(value, nameNonNumbers)}\n` };
}

/** NaN and the infinities become strings, since JSON.stringify would write null for all three. */
function nameNonNumbers(_key: string, value: unknown): unknown {
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;
}
