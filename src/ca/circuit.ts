// One client's virtual circuit: the messages of Channel Access, in and out. No sockets.
import type { Transport } from '../pv/network/connection.js';
import { ChannelTable } from '../pv/server/channel-table.js';
import { ClientCircuit } from '../pv/server/circuit.js';
import type { Channel } from './channel.js';
import type { CaContext } from './context.js';
import { EventQueue } from './event-queue.js';
import { dispatch } from './operations/dispatch.js';
import { MessageParser } from './parser.js';
import { CA_PROTO, ECA, MINOR_VERSION, NO_ID, type Header } from './protocol.js';
import { MessageWriter } from './send-buffer.js';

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
    // SERVER_DISCONN ends a read. An error as well would hit the monitor of that ID, on whichever server
    // it is by then, and libca drops for good one whose read after a silence fails so.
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
