// GET, and GET_FIELD, which asks only for a type.
import { HeldReads } from '../../pv/server/held-reads.js';
import type { Circuit } from '../circuit.js';
import type { Plan } from '../nt/layout.js';
import { CMD, RequestError } from '../protocol.js';
import { type Field, memberOf } from '../wire/field.js';
import { writeType } from '../wire/introspection.js';
import type { Reader } from '../wire/reader.js';
import { Exchange } from './exchange.js';
import type { Opening } from './operation.js';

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
