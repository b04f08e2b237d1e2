// Data of a known type, to the wire.
import { NULL } from '../protocol.js';
import { type Datum, type Field, isList, memberOf } from './field.js';
import type { Writer } from './writer.js';

export function writeDatum(out: Writer, field: Field, datum: Datum): void {
  switch (field.kind) {
    case 'string':
      return out.string(typeof datum === 'string' ? datum : '');
    case 'boolean':
      return out.u8(datum ? 1 : 0);
    case 'array':
      return writeArray(out, field.element, isList(datum) ? datum : []);
    case 'structure':
      for (const [name, member] of field.members) writeDatum(out, member, memberOf(datum, name));
      return;
    case 'union': {
      const members = [...field.members];
      const index = members.findIndex(([name]) => memberOf(datum, name) !== undefined);
      const chosen = members[index];
      if (!chosen) return out.u8(NULL);
      out.size(index);
      return writeDatum(out, chosen[1], memberOf(datum, chosen[0]));
    }
    case 'any':
      // The server has none with a content.
      return out.u8(NULL);
    default:
      return out.number(field.kind, typeof datum === 'number' ? datum : 0);
  }
}

function writeArray(out: Writer, element: Field, list: ArrayLike<Datum>): void {
  const { length } = list;
  out.size(length);
  if (element.kind === 'byte' || element.kind === 'ubyte') return out.raw(list as ArrayLike<number>);
  if (element.kind === 'double') return writeDoubles(out, list as ArrayLike<number>);
  for (let index = 0; index < length; index++) {
    if (element.kind === 'structure') out.u8(1);
    writeDatum(out, element, list[index]);
  }
}

/** The usual large array, in a loop of its own. */
function writeDoubles(out: Writer, list: ArrayLike<number>): void {
  const at = out.reserve(8 * list.length);
  const { view } = out;
  for (let index = 0; index < list.length; index++) view.setFloat64(at + 8 * index, list[index] ?? 0, true);
}
