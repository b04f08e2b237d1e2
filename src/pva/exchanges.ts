// Gets, puts and calls: the operations in which each request has one reply.
import { ConversionError } from '../pv/conversion.js';
import type { Value } from '../pv/pv.js';
import { ClientPut, type Refusal } from '../pv/server/client-put.js';
import { HeldReads } from '../pv/server/held-reads.js';
import type { Data, PvDataType, Procedure } from '../pv/structure.js';
import type { Channel } from './channels.js';
import type { Circuit } from './circuit.js';
import { ServerPv } from './context.js';
import { fieldOf, textOf, toData, toDatum } from './nt/data.js';
import { scalarId } from './nt/flat.js';
import { type Plan, selectedPart } from './nt/layout.js';
import type { Write } from './nt/presentation.js';
import { blockOption, type Opening, Operation, processOption } from './operation.js';
import { CMD, RequestError, SUBCOMMAND } from './protocol.js';
import type { WriteRequest } from './repeats.js';
import { type Datum, type Field, isFields, memberOf, structure, type Typed } from './wire/field.js';
import { writeType } from './wire/introspection.js';
import type { Reader } from './wire/reader.js';
import { writeDatum } from './wire/writer.js';

/** A request whose reply has not been sent. */
export interface Pending {
  cancel?(): void;
}

/** pvAccessCPP, and so pvaPy, numbers its requests from here. It never repeats a write. */
const FIRST_IOID_OF_PVACCESS_CPP = 0x80706050;

abstract class Exchange extends Operation {
  protected pending: Pending | undefined;
  private hasWritten = false;

  cancel(): void {
    const { pending } = this;
    this.pending = undefined;
    pending?.cancel?.();
  }

  override interrupt(): void {
    if (this.pending instanceof AnsweredPut) this.pending.interrupt();
  }

  protected sendValue(subcommand: number, plan: Plan): void {
    const { channel } = this;
    try {
      channel.checkReadable();
      const encoded = channel.encode(channel.view.sample(), plan);
      channel.circuit.out.valueReply(this.command, this.ioid, subcommand, encoded);
      this.replied(subcommand);
    } catch (error) {
      this.sendStatus(subcommand, channel.circuit.reasonFor(error, 'read a PV', channel.name));
    }
  }

  protected sendStatus(subcommand: number, failure?: string): void {
    this.channel.circuit.out.reply(this.command, this.ioid, subcommand, failure);
    this.replied(subcommand);
  }

  protected replied(subcommand: number): void {
    this.pending = undefined;
    if (subcommand & SUBCOMMAND.DESTROY) this.release();
  }

  protected checkSound({ flaw }: Reader): void {
    if (flaw === 'garbled') throw new ConversionError('the text is not UTF-8');
    if (flaw) throw new ConversionError(`the message is ${this.channel.circuit.overLimit('messageBytes')}`);
  }

  /** A write whose ending is sent by `send`, after the updates that it has caused. */
  protected newWrite(notify: boolean, send: (failure: string | undefined) => void): AnsweredPut {
    const write = new AnsweredPut(this.channel, notify, (failure) => {
      // The write has ended, so a cancel from now on only drops the reply.
      const ended = (this.pending = {});
      this.channel.circuit.afterUpdates(() => {
        if (this.pending !== ended) return;
        send(failure);
        this.channel.circuit.writes.answered(this.ioid);
      });
    });
    return (this.pending = write);
  }

  /** Calls `send`, unless the write repeats an earlier one. */
  protected deliver(
    subcommand: number,
    put: ClientPut,
    value: Value,
    send: WriteRequest['send'],
    returned: WriteRequest['returned'] = () => undefined,
  ): void {
    const { channel, ioid, command, hasWritten } = this;
    const { writes, context } = channel.circuit;
    this.hasWritten = true;
    if (hasWritten) writes.forget(ioid);
    // pvxs makes a new request for each write, and destroys it with a message of its own.
    const mayRepeat = !hasWritten && !(subcommand & SUBCOMMAND.DESTROY) && ioid < FIRST_IOID_OF_PVACCESS_CPP;
    const subject = mayRepeat ? context.subjectOf?.(channel.shape.source, value) : undefined;
    if (subject) writes.write({ channel, ioid, command, value, put, send, returned }, subject);
    else send(put, returned);
  }
}

class AnsweredPut extends ClientPut<Channel> {
  private answered = false;
  private patience: NodeJS.Timeout | undefined;

  constructor(
    channel: Channel,
    notify: boolean,
    private readonly onEnd: (failure: string | undefined) => void,
  ) {
    super(channel, notify);
  }

  /** Reports success if the write has not ended by then. It goes on, and a later failure is still logged. */
  answerWithin(seconds: number): void {
    if (!this.answered) this.patience = setTimeout(() => this.answerOnce(undefined), seconds * 1000);
  }

  override cancel(): void {
    clearTimeout(this.patience);
    super.cancel();
  }

  interrupt(): void {
    this.cancel();
    this.answerOnce('the server closed the channel before the write had ended; the equipment may go on');
  }

  protected answer(refusal: Refusal | undefined): void {
    // Clients take an error with no text for a success.
    this.answerOnce(refusal && (refusal.reason || 'the write failed'));
  }

  private answerOnce(failure: string | undefined): void {
    if (this.answered) return;
    this.answered = true;
    clearTimeout(this.patience);
    this.onEnd(failure);
  }
}

// GET, and GET_FIELD, which asks only for a type.

export class Get extends Exchange {
  readonly command = CMD.GET;
  private readonly plan: Plan;

  constructor(opening: Opening) {
    super(opening);
    const { view, rights } = this.channel;
    const wanted = memberOf(opening.request, 'field');
    // pvaPy writes back all that it got, with zero for a part of the value that it was not sent.
    this.plan = view.presentation.layout.select(wanted, rights.write ? 'value' : undefined).all;
  }

  execute(subcommand: number): void {
    if (this.pending) return;
    const { channel } = this;
    channel.circuit.context.counters.gets++;
    try {
      // Before `freshen`, so that a client without rights causes no work behind the PV.
      channel.checkReadable();
      const behind = channel.heldGets?.holding;
      const freshened = behind ? undefined : channel.shape.pv.freshen();
      if (behind || freshened) this.hold(subcommand, freshened);
      else this.sendValue(subcommand, this.plan);
    } catch (error) {
      this.sendStatus(subcommand, channel.circuit.reasonFor(error, 'read a PV', channel.name));
    }
  }

  private hold(subcommand: number, freshened: Promise<void> | undefined): void {
    const { circuit, shape } = this.channel;
    const held = (this.channel.heldGets ??= new HeldReads(circuit, shape.pv));
    if (held.full) throw new RequestError(circuit.overLimit('heldGetsPerClient'));
    const waiting = (this.pending = {});
    const ifWanted = (send: () => void) => (): void => {
      if (this.pending === waiting) send();
    };
    const answer = ifWanted(() => this.sendValue(subcommand, this.plan));
    held.add({ answer, fail: ifWanted(() => this.sendStatus(subcommand, 'the read failed')) }, freshened);
  }
}

export function getField(circuit: Circuit, input: Reader): void {
  const channel = circuit.channels.get(input.u32());
  const ioid = input.u32();
  const path = input.string();
  let field: Field | undefined = channel?.view.presentation.layout.type;
  for (const name of path ? path.split('.') : [])
    field = field?.kind === 'structure' ? field.members.get(name) : undefined;
  const { out } = circuit;
  const begun = out.begin(CMD.GET_FIELD);
  out.u32(ioid);
  out.status(field ? undefined : channel ? 'there is no such field' : 'the channel is not connected');
  if (field) writeType(out, field);
  out.end(begun);
}

// PUT. With `block` it ends as a put callback does, and otherwise at the node's reply.

export class Put extends Exchange {
  readonly command = CMD.PUT;
  private readonly wanted: Datum;
  private readonly plan: Plan;
  private readonly block: boolean;
  private readonly process: boolean;

  constructor(opening: Opening) {
    super(opening);
    const { request } = opening;
    this.wanted = memberOf(request, 'field');
    this.plan = this.channel.view.presentation.layout.select(this.wanted).all;
    this.block = blockOption(request) ?? false;
    this.process = processOption(request);
  }

  execute(subcommand: number, input: Reader): void {
    if (subcommand & SUBCOMMAND.GET) {
      // Clients read before most puts. They get the cached value, so that a stop never waits for the node.
      if (!this.pending) this.sendValue(subcommand, this.plan);
      return;
    }
    const { circuit, view } = this.channel;
    const marked = circuit.decoder(input, 'value').marked(view.presentation.layout.type);
    // Like pvxs, ignore a second put while one is open: a refusal would pass for the first one's ending.
    if (this.pending) return;
    const put = this.newWrite(this.block, (failure) => this.sendStatus(subcommand, failure));
    let write: Write | undefined;
    put.begin(
      () => {
        this.checkSound(input);
        if (!this.process)
          throw new ConversionError('process=false cannot be honoured: every write takes effect');
        write = view.presentation.write(selectedPart(marked, this.wanted));
        return write.value;
      },
      (value) => this.deliver(subcommand, put, value, (onward) => write?.deliver(onward)),
    );
    const patience = this.block ? undefined : circuit.context.plainPutWait?.();
    if (patience !== undefined) put.answerWithin(patience);
  }
}

// RPC: a command as one call, and the questions to `server`.

const NO_RESULT: Typed = [structure('', {}), {}];
const URI_FIELDS = ['scheme', 'authority', 'path'];

export class Rpc extends Exchange {
  readonly command = CMD.RPC;
  private readonly block: boolean;

  constructor(opening: Opening) {
    super(opening);
    // A call blocks by default: few clients can set options on one, and scripts expect it to wait.
    this.block = blockOption(opening.request) ?? true;
  }

  execute(subcommand: number, input: Reader): void {
    const { circuit, shape, name } = this.channel;
    const query = queryOf(circuit.decoder(input, 'value').typed());
    if (this.pending) return;
    try {
      if (shape.pv instanceof ServerPv) return this.sendResult(subcommand, shape.pv.answer(query));
      const procedure = shape.source.procedure();
      if (!procedure) throw new RequestError(`${name} is not a command`);
      this.call(subcommand, procedure, () => {
        this.checkSound(input);
        return argumentOf(procedure.argument, query);
      });
    } catch (error) {
      this.sendStatus(subcommand, circuit.reasonFor(error, 'make a call', name));
    }
  }

  private call(subcommand: number, procedure: Procedure, convert: () => Data | undefined): void {
    let argument: Data | undefined;
    let result: Data | undefined;
    const put = this.newWrite(this.block, (failure) => {
      if (failure !== undefined) this.sendStatus(subcommand, failure);
      else if (!procedure.result) this.sendResult(subcommand, NO_RESULT);
      else if (result !== undefined) this.sendResult(subcommand, resultOf(procedure.result, result));
      else
        this.sendStatus(
          subcommand,
          put.repeat
            ? 'the command ran, but its result was lost'
            : 'the command ran, but its result is not of the type that the node describes',
        );
    });
    put.begin(
      () => {
        argument = convert();
        return argument === undefined ? '' : textOf(argument);
      },
      (value) =>
        this.deliver(
          subcommand,
          put,
          value,
          (onward, returned) => procedure.call(argument, onward, returned),
          (returned) => (result = returned),
        ),
    );
  }

  private sendResult(subcommand: number, [field, datum]: Typed): void {
    const { out } = this.channel.circuit;
    const begun = out.beginReply(CMD.RPC, this.ioid, subcommand);
    writeType(out, field);
    writeDatum(out, field, datum);
    out.end(begun);
    this.replied(subcommand);
  }
}

/** Some clients send the arguments bare, and an NTURI that has none may lack its `query`. */
function queryOf(given: Datum): Datum {
  if (memberOf(given, 'scheme') === undefined || !isFields(given)) return given ?? {};
  return (
    given.query ?? Object.fromEntries(Object.entries(given).filter(([name]) => !URI_FIELDS.includes(name)))
  );
}

function argumentOf(type: PvDataType | undefined, query: Datum): Data | undefined {
  if (!isFields(query)) throw new ConversionError('the arguments must be a structure');
  const names = Object.keys(query);
  if (!type) {
    if (names.length > 0) throw new ConversionError('the command takes no argument');
    return undefined;
  }
  const lone = names.length === 1 && names[0] === 'value';
  if (type.kind === 'structure' && (!lone || type.members.has('value'))) return toData(type, query, 'query');
  if (!lone) throw new ConversionError('the command takes one argument, named value');
  return toData(type, query.value, 'value');
}

function resultOf(type: PvDataType, result: Data): Typed {
  const value = fieldOf(type);
  const element = value.kind === 'array' ? value.element : value;
  const id =
    type.kind === 'enum' ? 'epics:nt/NTEnum:1.0' : element.kind === 'structure' ? '' : scalarId(value);
  return [structure(id, { value }), { value: toDatum(type, result) }];
}
