// Which operation answers which request on a circuit.
import type { Circuit } from '../circuit.js';
import { CMD, RequestError } from '../protocol.js';
import type { Message } from '../wire/parser.js';
import { createChannels, destroyChannel } from './channels.js';
import { Get, getField } from './get.js';
import { control, echo, validate } from './handshake.js';
import { Monitor } from './monitor.js';
import { cancelRequest, destroyRequest, type Opening, type Operation, serveOperation } from './operation.js';
import { Put } from './put.js';
import { Rpc } from './rpc.js';
import { searchOnCircuit } from './search.js';

const OPERATIONS: Partial<Record<number, (opening: Opening) => Operation>> = {
  [CMD.GET]: (opening) => new Get(opening),
  [CMD.PUT]: (opening) => new Put(opening),
  [CMD.MONITOR]: (opening) => new Monitor(opening),
  [CMD.RPC]: (opening) => new Rpc(opening),
  [CMD.PUT_GET]: unsupported,
  [CMD.ARRAY]: unsupported,
  [CMD.PROCESS]: unsupported,
};

const REQUESTS: Partial<Record<number, (circuit: Circuit, input: Message['payload']) => void>> = {
  [CMD.CONNECTION_VALIDATION]: validate,
  [CMD.ECHO]: echo,
  [CMD.SEARCH]: searchOnCircuit,
  [CMD.CREATE_CHANNEL]: createChannels,
  [CMD.DESTROY_CHANNEL]: destroyChannel,
  [CMD.GET_FIELD]: getField,
  [CMD.CANCEL_REQUEST]: cancelRequest,
  [CMD.DESTROY_REQUEST]: destroyRequest,
};

/** The protocol has a server pass over a command that it does not know. */
export function dispatch(circuit: Circuit, { command, payload, control: isControl, number }: Message): void {
  if (isControl) return control(circuit, command, number);
  const open = OPERATIONS[command];
  if (open) serveOperation(circuit, command, payload, open);
  else REQUESTS[command]?.(circuit, payload);
}

/** pvxs lacks these too. It stays silent, and the client waits for ever. */
function unsupported(): never {
  throw new RequestError('the server takes only get, put, monitor and RPC');
}
