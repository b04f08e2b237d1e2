// WRITE and WRITE_NOTIFY, and how a written payload becomes a value of the PV's native type.
import type { Shape } from '../pv/channel-name.js';
import { checkCount, ConversionError, convertPut, readText, toBytes } from '../pv/conversion.js';
import type { Value } from '../pv/pv.js';
import { ClientPut, type PutChannel, type Refusal } from '../pv/server/client-put.js';
import type { Channel } from './channels.js';
import type { Circuit } from './circuit.js';
import { ACKNOWLEDGED_FIELDS, type Dbr, DBR_TYPES, NATIVE_TYPES, readNumber, STRING_BYTES } from './dbr.js';
import { CA_PROTO, copyHeader, ECA, type Header, type Message } from './protocol.js';
import { refuse } from './reads.js';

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
      // Nobody waits for a plain put's late refusal, so it is dropped if the client is not reading.
      refuse(channel, request, status, refusal.reason);
    }
  }

  private statusOf(refusal: Refusal | undefined): number {
    if (!refusal) return ECA.NORMAL;
    if (refusal.kind === 'overLimit') return this.oversize ? ECA.TOLARGE : ECA.ALLOCMEM;
    return refusal.kind === 'denied' ? ECA.NOWTACCESS : ECA.PUTFAIL;
  }
}

// A written payload as a value of the PV's native type.

function decodeWrite(shape: Shape, message: Message): Value {
  const type = checkedType(shape, message);
  const elements = readElements(message, type);
  if (!shape.longString) return convertPut(shape.pv, elements, type.element);
  return readText(Buffer.from(toBytes(elements, type.element).buffer), shape.capacity - 1);
}

function checkedType(shape: Shape, { dataType, count, payloadSize }: Message): Dbr {
  // An acknowledgement is one unsigned short, as an ENUM is.
  const type = DBR_TYPES[ACKNOWLEDGED_FIELDS.has(dataType) ? NATIVE_TYPES.indexOf('ENUM') : dataType];
  if (!type || type.form === 'STSACK' || type.form === 'CLASS_NAME') {
    throw new ConversionError(`DBR type ${dataType} cannot be written`);
  }
  checkCount(count, shape.capacity);
  // libca sends a single string only as far as its zero.
  const valueBytes = type.element === 'STRING' && count === 1 ? 1 : count * type.elementBytes;
  if (payloadSize < type.valueOffset + valueBytes) {
    throw new ConversionError(`the message is too short for ${count} elements`);
  }
  return type;
}

function readElements({ bytes, offset, payloadSize, count }: Message, type: Dbr): ArrayLike<number | string> {
  const { element, elementBytes } = type;
  const first = offset + type.valueOffset;
  if (element === 'CHAR') return bytes.subarray(first, first + count);
  return Array.from({ length: count }, (_, index) => {
    const start = first + index * elementBytes;
    if (element !== 'STRING') return readNumber(bytes, start, element);
    return readText(
      bytes.subarray(start, Math.min(start + STRING_BYTES, offset + payloadSize)),
      STRING_BYTES,
    );
  });
}
