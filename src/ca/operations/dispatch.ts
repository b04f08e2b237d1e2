// Which operation answers which request on a circuit.
import type { Circuit } from '../circuit.js';
import { CA_PROTO, ECA, NO_ID, type Message } from '../protocol.js';
import { clearChannel, createChannel } from './channels.js';
import { get } from './get.js';
import { clientName, echo, hostName, version } from './handshake.js';
import { eventAdd, eventCancel, eventsOff, eventsOn } from './monitor.js';
import { put } from './put.js';
import { searchOnCircuit } from './search.js';

const OPERATIONS: Partial<Record<number, (circuit: Circuit, message: Message) => void>> = {
  [CA_PROTO.VERSION]: version,
  [CA_PROTO.CLIENT_NAME]: clientName,
  [CA_PROTO.HOST_NAME]: hostName,
  [CA_PROTO.ECHO]: echo,
  [CA_PROTO.READ_SYNC]: echo,
  [CA_PROTO.SEARCH]: searchOnCircuit,
  [CA_PROTO.CREATE_CHAN]: createChannel,
  [CA_PROTO.CLEAR_CHANNEL]: clearChannel,
  [CA_PROTO.READ]: get,
  [CA_PROTO.READ_NOTIFY]: get,
  [CA_PROTO.WRITE]: put,
  [CA_PROTO.WRITE_NOTIFY]: put,
  [CA_PROTO.EVENT_ADD]: eventAdd,
  [CA_PROTO.EVENT_CANCEL]: eventCancel,
  [CA_PROTO.EVENTS_OFF]: eventsOff,
  [CA_PROTO.EVENTS_ON]: eventsOn,
};

export function dispatch(circuit: Circuit, message: Message): void {
  const operation = OPERATIONS[message.command];
  if (!operation) {
    circuit.abort(message, `${message.command} is not a Channel Access request`);
  } else if (message.oversize && operation !== put) {
    circuit.context.counters.overLimit++;
    circuit.out.error(message, NO_ID, ECA.TOLARGE, 'the request is too large');
  } else {
    operation(circuit, message);
  }
}
