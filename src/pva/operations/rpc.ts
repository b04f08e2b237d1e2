// RPC: a command as one call, and the questions to `server`.
import { ConversionError } from '../../pv/conversion.js';
import type { Data, DataType, Procedure } from '../../pv/structure.js';
import { fieldOf, textOf, toData, toDatum } from '../nt/data.js';
import { scalarId } from '../nt/flat.js';
import { CMD, RequestError } from '../protocol.js';
import { blockOption } from '../request.js';
import { ServerPv } from '../server-pv.js';
import { writeDatum } from '../wire/encode.js';
import { type Datum, isFields, memberOf, structure, type Typed } from '../wire/field.js';
import { writeType } from '../wire/introspection.js';
import type { Reader } from '../wire/reader.js';
import { Exchange } from './exchange.js';
import type { Opening } from './operation.js';

const NO_RESULT: Typed = [structure('', {}), {}];
const URI_FIELDS = ['scheme', 'authority', 'path'];

export class Rpc extends Exchange {
  readonly command = CMD.RPC;
  private readonly block: boolean;

  constructor(opening: Opening) {
    super(opening);
    // Few clients can give a call options, and a script takes its return to mean that the work is done.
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

function argumentOf(type: DataType | undefined, query: Datum): Data | undefined {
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

function resultOf(type: DataType, result: Data): Typed {
  const value = fieldOf(type);
  const element = value.kind === 'array' ? value.element : value;
  const id =
    type.kind === 'enum' ? 'epics:nt/NTEnum:1.0' : element.kind === 'structure' ? '' : scalarId(value);
  return [structure(id, { value }), { value: toDatum(type, result) }];
}
