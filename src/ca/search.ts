// Name resolution: SEARCH on a circuit, and in a datagram.
import { toBits } from '../pv/network/interfaces.js';
import type { CaContext, Circuit } from './circuit.js';
import { MessageParser, MessageWriter } from './messages.js';
import {
  CA_PROTO,
  type Message,
  MINOR_VERSION,
  NO_ID,
  OLDEST_MINOR_VERSION,
  payloadText,
} from './protocol.js';

const DO_REPLY = 10;
const SEQUENCE_IS_VALID = 1;
/** The most that every client can receive. */
const DATAGRAM_BYTES = 1024;
const REPLY_BYTES = 24;

function serverAddress({ floating }: CaContext, client: string): number {
  const address = floating?.addressFor(client);
  return address === undefined ? NO_ID : toBits(address);
}

export function searchOnCircuit(circuit: Circuit, search: Message): void {
  const { dataType, count, parameter1, parameter2: searchId } = search;
  if (circuit.context.answersSearch(payloadText(search))) {
    circuit.out.message(
      CA_PROTO.SEARCH,
      0,
      circuit.context.tcpPort,
      0,
      serverAddress(circuit.context, circuit.client.address),
      searchId,
    );
  } else if (dataType === DO_REPLY) {
    circuit.out.message(CA_PROTO.NOT_FOUND, 0, dataType, count, parameter1, searchId);
  }
}

/** The datagrams that answer one datagram. A name that is not served gets no answer. */
export function answerDatagram(context: CaContext, datagram: Buffer, client: string): Buffer[] {
  const parser = new MessageParser(0);
  parser.feed(datagram);
  const replies: MessageWriter[] = [];
  // libca times its searches by the number that it put in VERSION.
  let sequence: number | undefined;

  for (let message = parser.next(); message; message = parser.next()) {
    if (message.oversize || message.count < OLDEST_MINOR_VERSION) break;
    if (message.command === CA_PROTO.VERSION) sequence = message.parameter1;
    else if (message.command !== CA_PROTO.SEARCH) break;
    else if (context.answersSearch(payloadText(message))) {
      let out = replies.at(-1);
      if (!out || out.length + REPLY_BYTES > DATAGRAM_BYTES) {
        replies.push((out = new MessageWriter()));
        const flag = sequence === undefined ? 0 : SEQUENCE_IS_VALID;
        out.message(CA_PROTO.VERSION, 0, flag, MINOR_VERSION, sequence ?? 0, 0);
      }
      const offset = out.message(
        CA_PROTO.SEARCH,
        2,
        context.tcpPort,
        0,
        serverAddress(context, client),
        message.parameter2,
      );
      out.view.setUint16(offset, MINOR_VERSION);
    }
  }
  return replies.map((out) => out.contents());
}
