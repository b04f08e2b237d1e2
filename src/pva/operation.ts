// What a get, put, call and monitor have in common: the options in their request, and their life from INIT
// to DESTROY_REQUEST.
import { DBE } from '../pv/pv.js';
import type { Channel } from './channels.js';
import type { Circuit } from './circuit.js';
import { CMD, ProtocolError, RequestError, SUBCOMMAND } from './protocol.js';
import { type Datum, memberOf } from './wire/field.js';
import type { Reader } from './wire/reader.js';

/** What INIT brings. */
export interface Opening {
  readonly channel: Channel;
  readonly ioid: number;
  readonly request: Datum;
  /** For a monitor with a pipeline: how many updates the client has room for. */
  readonly window: number;
}

const NOT_CONNECTED = 'the channel is not connected';

export abstract class Operation {
  abstract readonly command: number;
  readonly channel: Channel;
  readonly ioid: number;

  constructor({ channel, ioid }: Opening) {
    this.channel = channel;
    this.ioid = ioid;
  }

  /** Any request but INIT. */
  abstract execute(subcommand: number, input: Reader): void;

  /** The client waits no longer, and expects nothing that is queued. It may execute again. */
  abstract cancel(): void;

  /** The server is about to disconnect. A write must be answered first, or pvxs sends it again. */
  interrupt(): void {
    // A get or a monitor is safe to repeat, so it needs no answer.
  }

  register(): void {
    this.channel.idleAtFirst ??= performance.now() - this.channel.createdAt;
    this.channel.operations.add(this);
    this.channel.circuit.operations.set(this.ioid, this);
  }

  /** False if it had been released before. */
  release(): boolean {
    return this.channel.operations.delete(this) && this.channel.circuit.operations.delete(this.ioid);
  }

  destroy(): void {
    this.cancel();
    this.release();
  }
}

/** `open` throws a RequestError to refuse. */
export function serveOperation(
  circuit: Circuit,
  command: number,
  input: Reader,
  open: (opening: Opening) => Operation,
): void {
  const sid = input.u32();
  const ioid = input.u32();
  const subcommand = input.u8();
  if (subcommand & SUBCOMMAND.INIT) {
    // A request that was cut short may have lost `block`, and its put would then succeed early.
    if (input.flaw === 'oversize') throw new ProtocolError('a pvRequest is over the limit messageBytes');
    const request = circuit.decoder(input, 'request').typed();
    const window = command === CMD.MONITOR && subcommand & SUBCOMMAND.PIPELINE ? input.u32() : Infinity;
    if (circuit.operations.has(ioid)) throw new ProtocolError(`request ${ioid} is already in use`);
    const channel = circuit.channels.get(sid);
    // pvxs hangs up here, but a request may well cross our DESTROY_CHANNEL.
    if (channel) initialize(command, { channel, ioid, request, window }, open);
    else circuit.out.reply(command, ioid, SUBCOMMAND.INIT, NOT_CONNECTED);
    return;
  }
  const operation = circuit.operations.get(ioid);
  if (operation) {
    // A write must never land on a channel other than the one that it names.
    if (operation.command !== command || operation.channel.sid !== sid)
      throw new ProtocolError(`request ${ioid} is of another kind or channel`);
    operation.execute(subcommand, input);
    return;
  }
  // The call is refused, but later messages may refer to types that it defines.
  if (command === CMD.RPC) circuit.decoder(input, 'value').typed();
  // The request may have crossed our DESTROY_CHANNEL, so the refusal is queued behind that.
  if (command !== CMD.MONITOR)
    circuit.afterUpdates(() => circuit.out.reply(command, ioid, subcommand, NOT_CONNECTED));
}

function initialize(command: number, opening: Opening, open: (opening: Opening) => Operation): void {
  const { channel, ioid } = opening;
  const { circuit } = channel;
  const { out, monitors, context } = circuit;
  const limit = command === CMD.MONITOR ? 'monitorsPerClient' : 'channelsPerClient';
  try {
    if ((command === CMD.MONITOR ? monitors : circuit.operations.size - monitors) >= context.limits[limit])
      throw new RequestError(circuit.overLimit(limit));
    open(opening).register();
  } catch (error) {
    out.reply(command, ioid, SUBCOMMAND.INIT, circuit.reasonFor(error, 'begin a request', channel.name));
    return;
  }
  const begun = out.beginReply(command, ioid, SUBCOMMAND.INIT);
  if (command !== CMD.RPC) out.raw(channel.view.presentation.layout.description);
  out.end(begun);
}

export function cancelRequest(circuit: Circuit, input: Reader): void {
  named(circuit, input.u32(), input.u32())?.cancel();
}

export function destroyRequest(circuit: Circuit, input: Reader): void {
  const sid = input.u32();
  const ioid = input.u32();
  // This confirms a write's reply, even if the server has closed the channel meanwhile.
  circuit.writes.destroyed(ioid);
  named(circuit, sid, ioid)?.destroy();
}

function named(circuit: Circuit, sid: number, ioid: number): Operation | undefined {
  const operation = circuit.operations.get(ioid);
  return operation?.channel.sid === sid ? operation : undefined;
}

// The options in a pvRequest. Clients send most of them as text.

const EVENT_NAMES = { VALUE: DBE.VALUE, ARCHIVE: DBE.LOG, LOG: DBE.LOG, ALARM: DBE.ALARM };

function option(request: Datum, name: string): string | undefined {
  const given = memberOf(request, 'record', '_options', name);
  if (typeof given === 'object') throw new RequestError(`the option ${name} must be a single value`);
  return given === undefined ? undefined : String(given);
}

/** A flag that is neither true nor false is refused: a `block` taken as false would succeed early. */
function flagOption(request: Datum, name: string): boolean | undefined {
  const text = option(request, name);
  if (text === undefined) return undefined;
  if (!/^(true|false|0|1)$/i.test(text)) throw new RequestError(`the option ${name} must be true or false`);
  return /^[t1]/i.test(text);
}

/** Whether a write ends as a put callback does. Clients have two names for that. */
export function blockOption(request: Datum): boolean | undefined {
  const block = flagOption(request, 'block');
  const wait = flagOption(request, 'wait');
  return block === true ? true : (wait ?? block);
}

/** False if the client wants a value stored and nothing done. */
export function processOption(request: Datum): boolean {
  return !/^(false|0)$/i.test(option(request, 'process') ?? '');
}

export function queueSizeOption(request: Datum): number | undefined {
  const size = Number(option(request, 'queueSize'));
  return size >= 1 ? Math.floor(size) : undefined;
}

/** As with QSRV 2, a monitor always hears of new properties. */
export function eventMaskOption(request: Datum): number {
  const text = option(request, 'DBE') ?? '';
  const named = Object.entries(EVENT_NAMES).reduce(
    (all, [name, bit]) => all | (text.includes(name) ? bit : 0),
    0,
  );
  const mask = (Number(text) | named) & (DBE.VALUE | DBE.LOG | DBE.ALARM);
  return (mask || DBE.VALUE | DBE.ALARM) | DBE.PROPERTY;
}
