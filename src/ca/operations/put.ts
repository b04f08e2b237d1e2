// WRITE and WRITE_NOTIFY.
import { ClientPut, type PutChannel, type Refusal } from '../../pv/server/client-put.js';
import { ConversionError } from '../../pv/conversion.js';
import type { Channel } from '../channel.js';
import type { Circuit } from '../circuit.js';
import { decodeWrite } from '../dbr/decode.js';
import { ACKNOWLEDGED_FIELDS } from '../dbr/types.js';
import { CA_PROTO, copyHeader, ECA, type Header, type Message } from '../protocol.js';
import { refuse } from './value-reply.js';

export function put(circuit: Circuit, message: Message): void {
  const channel = circuit.channelFor(message);
  if (!channel) return;
  const field = ACKNOWLEDGED_FIELDS.get(message.dataType);
  const target = field === undefined ? channel : fieldBeside(channel, field);
  new Put(channel, target ?? channel, message).begin(() => {
    if (!target) throw new ConversionError('it has no alarm to acknowledge');
    if (message.oversize) throw new ConversionError('the value was not read');
    return decodeWrite(target.shape, message);
  });
}

/** An acknowledgement may come on any channel of its record, and has the rights of the field that it writes. */
function fieldBeside({ circuit, name, shape: { source } }: Channel, field: string): PutChannel | undefined {
  const pv = source.sibling?.(field);
  if (!pv) return undefined;
  const shape = { pv, source: pv, type: pv.type, capacity: 1, longString: false };
  return { circuit, name, shape, rights: circuit.rightsTo(pv, name), puts: undefined, heldGets: undefined };
}

class Put extends ClientPut {
  private readonly request: Header;
  private readonly oversize: boolean;

  constructor(
    private readonly origin: Channel,
    target: PutChannel,
    message: Message,
  ) {
    super(target, message.command === CA_PROTO.WRITE_NOTIFY);
    this.request = copyHeader(message);
    this.oversize = message.oversize;
  }

  protected override overLimit(): string | undefined {
    const { circuit } = this.channel;
    if (!this.oversize) return super.overLimit();
    return `${this.request.payloadSize} bytes is ${circuit.overLimit('messageBytes')}`;
  }

  protected answer(refusal: Refusal | undefined, late: boolean): void {
    const { origin: channel, request } = this;
    const { circuit } = channel;
    const status = this.statusOf(refusal);
    if (this.notify) {
      const { dataType, count, parameter2: ioid } = request;
      circuit.events.afterEvents(() => {
        if (!channel.cleared) circuit.out.message(CA_PROTO.WRITE_NOTIFY, 0, dataType, count, status, ioid);
      });
    } else if (refusal && !channel.cleared && (!late || circuit.takesReplies())) {
      // Nobody waits for a late refusal, so those for a client that does not read are not piled up.
      refuse(channel, request, status, refusal.reason);
    }
  }

  private statusOf(refusal: Refusal | undefined): number {
    if (!refusal) return ECA.NORMAL;
    if (refusal.kind === 'overLimit') return this.oversize ? ECA.TOLARGE : ECA.ALLOCMEM;
    return refusal.kind === 'denied' ? ECA.NOWTACCESS : ECA.PUTFAIL;
  }
}
