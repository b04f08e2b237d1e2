// One client's connection: its handshake, and which function answers which message. No sockets.
import type { Transport } from '../pv/network/connection.js';
import type { ClientIdentity } from '../pv/pv.js';
import { ChannelTable } from '../pv/server/channel-table.js';
import { ClientCircuit } from '../pv/server/circuit.js';
import { cutText } from '../pv/text.js';
import { type Channel, createChannels, destroyChannel } from './channels.js';
import type { PvaContext } from './context.js';
import { Get, getField, Put, Rpc } from './exchanges.js';
import { Monitor, UpdateQueue } from './monitors.js';
import { cancelRequest, destroyRequest, type Opening, type Operation, serveOperation } from './operation.js';
import { CMD, CONTROL, FLAG, ProtocolError, RequestError } from './protocol.js';
import { UnconfirmedWrites } from './repeats.js';
import { searchOnCircuit } from './search.js';
import { type Datum, memberOf } from './wire/field.js';
import { TypeCache } from './wire/introspection.js';
import { type Message, MessageParser } from './wire/parser.js';
import { Decoder, type Reader } from './wire/reader.js';
import { ReplyWriter, Writer } from './wire/writer.js';

/** What a pvRequest or a client's credentials may take once decoded. */
const SMALL_ALLOWANCE = 256 * 1024;

export class Circuit extends ClientCircuit<PvaContext> {
  readonly events = new UpdateQueue(this);
  readonly channels = new ChannelTable<Channel>();
  /** By IOID. */
  readonly operations = new Map<number, Operation>();
  readonly writes = new UnconfirmedWrites();

  protected readonly output = new ReplyWriter();
  private readonly parser: MessageParser;
  private readonly types = new TypeCache();

  constructor(context: PvaContext, transport: Transport, address: string, port: number) {
    super(context, transport, address, port);
    this.parser = new MessageParser(context.limits.messageBytes);
    this.client = identityOf(this.client, undefined);
    greet(this.out);
  }

  /** Whatever is appended here is sent at the end of the turn. */
  get out(): ReplyWriter {
    this.schedule();
    return this.output;
  }

  decoder(input: Reader, part: 'request' | 'value'): Decoder {
    const more = part === 'value' ? 2 * this.context.limits.messageBytes : 0;
    return new Decoder(input, this.types, SMALL_ALLOWANCE + more);
  }

  /** Calls `send` after the updates for all that has been posted, those made at the end of this turn too. */
  afterUpdates(send: () => void): void {
    this.defer({ proceed: () => this.events.afterEvents(send) });
  }

  /** What a client is told of an exception. One that is not a refusal is logged as a fault. */
  reasonFor(error: unknown, action: string, name: string): string {
    if (error instanceof RequestError) return error.message;
    this.fault(action, error, name);
    return `internal error: the server could not ${action}`;
  }

  override finish(): void {
    this.interruptOperations();
    // The failures of the interrupted writes may still wait for room in the output. Close after them.
    if (this.takesReplies()) super.finish();
    else this.defer({ proceed: () => this.finish() });
  }

  override hungUp(): void {
    this.writes.hungUp();
  }

  override close(): void {
    this.writes.lost();
    super.close();
  }

  protected feed(chunk: Buffer): void {
    this.writes.heard();
    this.parser.feed(chunk);
  }

  protected serveNext(): boolean {
    try {
      const message = this.parser.next();
      if (!message) return false;
      dispatch(this, message);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.interruptOperations();
      this.endTurn();
      this.drop(error.message);
    }
    return true;
  }

  private interruptOperations(): void {
    for (const operation of this.operations.values()) operation.interrupt();
  }
}

// Which operation answers which request on a circuit.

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
function dispatch(circuit: Circuit, { command, payload, control: isControl, number }: Message): void {
  if (isControl) return control(circuit, command, number);
  const open = OPERATIONS[command];
  if (open) serveOperation(circuit, command, payload, open);
  else REQUESTS[command]?.(circuit, payload);
}

/** pvxs lacks these operations too, but never answers them, so that its client waits for ever. */
function unsupported(): never {
  throw new RequestError('the server takes only get, put, monitor and RPC');
}

// Messages about the circuit itself: validation and echo.

/** A client picks the last method in this list that it knows. */
const METHODS = ['anonymous', 'ca'];
/** Clients ignore these two sizes. The values are those of pvxs. */
const RECEIVE_BYTES = 0x10000;
const CACHED_TYPES = 0x7fff;
const NAME_BYTES = 511;

function greet(out: Writer): void {
  out.header(CONTROL.SET_BYTE_ORDER, 0, FLAG.CONTROL | FLAG.FROM_SERVER);
  const begun = out.begin(CMD.CONNECTION_VALIDATION);
  out.u32(RECEIVE_BYTES);
  out.u16(CACHED_TYPES);
  out.size(METHODS.length);
  for (const method of METHODS) out.string(method);
  out.end(begun);
}

function validate(circuit: Circuit, input: Reader): void {
  // The client's buffer size, cache size and priority.
  input.take(8);
  const method = input.string();
  const credentials = input.remaining > 0 ? circuit.decoder(input, 'request').typed() : undefined;
  // Open channels have their rights under the first name, and writes are logged under it.
  if (circuit.channels.size === 0)
    circuit.client = identityOf(circuit.client, method === 'ca' ? credentials : undefined);
  const known = method === '' || METHODS.includes(method);
  validated(circuit.out, known ? undefined : `the server knows only the methods ${METHODS.join(' and ')}`);
}

/** The host is the one that the client names, as in Channel Access, so that one access file serves both. */
function identityOf({ address, port }: ClientIdentity, credentials: Datum): ClientIdentity {
  const given = (part: string): string | undefined => {
    const name = memberOf(credentials, part);
    return typeof name === 'string' ? cutText(name, NAME_BYTES) : undefined;
  };
  return { user: given('user') ?? 'anonymous', host: given('host') ?? address, address, port };
}

/** All that a client is sent if it gets no circuit. */
export function noCircuit(reason: string): Buffer {
  const out = new Writer();
  greet(out);
  validated(out, reason);
  return out.contents();
}

function echo({ out }: Circuit, input: Reader): void {
  out.header(CMD.ECHO, input.remaining);
  out.raw(input.slice(input.remaining));
}

function control(circuit: Circuit, command: number, number: number): void {
  if (command === CONTROL.ECHO_REQUEST)
    circuit.out.header(CONTROL.ECHO_RESPONSE, number, FLAG.CONTROL | FLAG.FROM_SERVER);
}

function validated(out: Writer, failure: string | undefined): void {
  const begun = out.begin(CMD.CONNECTION_VALIDATED);
  out.status(failure);
  out.end(begun);
}
