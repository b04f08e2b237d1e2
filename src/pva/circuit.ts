// One client's connection: the messages of PV Access, in and out. No sockets.
import type { Transport } from '../pv/network/connection.js';
import { ChannelTable } from '../pv/server/channel-table.js';
import { ClientCircuit } from '../pv/server/circuit.js';
import type { Channel } from './channel.js';
import type { PvaContext } from './context.js';
import { dispatch } from './operations/dispatch.js';
import { greet, identityOf } from './operations/handshake.js';
import type { Operation } from './operations/operation.js';
import { ProtocolError, RequestError } from './protocol.js';
import { UnconfirmedWrites } from './repeats.js';
import { ReplyWriter } from './send-buffer.js';
import { UpdateQueue } from './update-queue.js';
import { Decoder } from './wire/decode.js';
import { TypeCache } from './wire/introspection.js';
import { MessageParser } from './wire/parser.js';
import type { Reader } from './wire/reader.js';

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
    // The replies wait for room in the output, and the end must come behind them.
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
