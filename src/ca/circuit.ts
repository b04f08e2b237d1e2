// One client's virtual circuit: its handshake, and which function answers which request. No sockets.
import type { Transport } from '../pv/network/connection.js';
import { ChannelTable } from '../pv/server/channel-table.js';
import { ClientCircuit } from '../pv/server/circuit.js';
import { type ContextOptions, ServerContext } from '../pv/server/context.js';
import { type Channel, clearChannel, createChannel } from './channels.js';
import { Encoder } from './dbr.js';
import { MessageParser, MessageWriter } from './messages.js';
import { eventAdd, eventCancel, EventQueue, eventsOff, eventsOn } from './monitors.js';
import {
  CA_PROTO,
  ECA,
  type Header,
  type Message,
  MINOR_VERSION,
  NO_ID,
  OLDEST_MINOR_VERSION,
  payloadText,
} from './protocol.js';
import { put } from './puts.js';
import { get } from './reads.js';
import { searchOnCircuit } from './search.js';

const PROTOCOL = { name: 'Channel Access', label: 'CA', variables: 'EPICS_CAS' };

export class CaContext extends ServerContext {
  readonly encoder = new Encoder();

  constructor(options: ContextOptions) {
    super(PROTOCOL, options);
  }

  override turnEnded(): void {
    this.encoder.forget();
  }
}

export class Circuit extends ClientCircuit<CaContext> {
  readonly events = new EventQueue(this);
  readonly channels = new ChannelTable<Channel>();
  /** Until the client says: Java clients may send ECHO first. */
  minorVersion = MINOR_VERSION;

  protected readonly output = new MessageWriter();
  private readonly parser: MessageParser;

  constructor(context: CaContext, transport: Transport, address: string, port: number) {
    super(context, transport, address, port);
    this.parser = new MessageParser(context.limits.messageBytes);
    this.out.message(CA_PROTO.VERSION, 0, 0, MINOR_VERSION, 0, 0);
  }

  /** Whatever is appended here is sent at the end of the turn. */
  get out(): MessageWriter {
    this.schedule();
    return this.output;
  }

  /** The channel that a request names. An IOC hangs up without one, but a request may cross SERVER_DISCONN. */
  channelFor(request: Header): Channel | undefined {
    const { command, parameter1: sid } = request;
    const channel = this.channels.get(sid);
    if (channel) return channel;
    // A read on a channel that we closed gets no error, since SERVER_DISCONN has ended it. libca would
    // apply the error to its monitor with the same ID, and drop that monitor for good.
    const reads = command === CA_PROTO.READ_NOTIFY || command === CA_PROTO.EVENT_ADD;
    if (!reads || !this.channels.hasIssued(sid))
      this.out.error(request, NO_ID, ECA.DISCONN, 'the channel is not connected');
    return undefined;
  }

  /** For a stream that cannot be Channel Access. */
  abort(request: Header, reason: string): void {
    this.out.error(request, NO_ID, ECA.INTERNAL, reason);
    this.drop(reason);
  }

  protected feed(chunk: Buffer): void {
    this.parser.feed(chunk);
  }

  protected serveNext(): boolean {
    const message = this.parser.next();
    if (message) dispatch(this, message);
    return message !== undefined;
  }
}

// Which operation answers which request on a circuit.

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

function dispatch(circuit: Circuit, message: Message): void {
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

// Requests about the circuit itself: VERSION, CLIENT_NAME, HOST_NAME and ECHO.

const NAME_BYTES = 511;

function version(circuit: Circuit, message: Message): void {
  if (message.count >= OLDEST_MINOR_VERSION) circuit.minorVersion = message.count;
  else circuit.abort(message, `protocol 4.${message.count} is too old`);
}

/** All that a client is sent if it gets no circuit. */
export function noCircuit(reason: string): Buffer {
  const out = new MessageWriter();
  const { VERSION: command } = CA_PROTO;
  const request = {
    command,
    payloadSize: 0,
    dataType: 0,
    count: MINOR_VERSION,
    parameter1: 0,
    parameter2: 0,
  };
  out.message(command, 0, 0, MINOR_VERSION, 0, 0);
  out.error(request, NO_ID, ECA.ALLOCMEM, reason);
  return out.contents();
}

function clientName(circuit: Circuit, message: Message): void {
  identify(circuit, 'user', message);
}

function hostName(circuit: Circuit, message: Message): void {
  identify(circuit, 'host', message);
}

function identify(circuit: Circuit, part: 'user' | 'host', message: Message): void {
  // As on an IOC: open channels have their rights under the first name, and writes are logged under it.
  if (circuit.channels.size > 0) return;
  circuit.client = { ...circuit.client, [part]: payloadText(message, NAME_BYTES) };
}

function echo({ out }: Circuit, message: Message): void {
  const { command, payloadSize, dataType, count, parameter1, parameter2, offset } = message;
  const start = out.message(command, payloadSize, dataType, count, parameter1, parameter2);
  message.bytes.copy(out.bytes, start, offset, offset + payloadSize);
}
