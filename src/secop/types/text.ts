import type { Json, JsonObject } from '../json.js';
import { ExactType, checkLength, lengthOf, wrongType } from './base.js';

export class StringType extends ExactType {
  readonly kind = 'string';
  readonly maxchars: number | undefined;
  readonly isUTF8: boolean;
  private readonly minchars: number;

  constructor(datainfo: JsonObject) {
    super();
    this.minchars = lengthOf(datainfo.minchars) ?? 0;
    this.maxchars = lengthOf(datainfo.maxchars);
    this.isUTF8 = datainfo.isUTF8 === true;
  }

  accept(value: Json): string {
    if (typeof value !== 'string') throw wrongType(value, 'a string');
    return value;
  }

  override check(value: Json): string {
    const text = this.accept(value);
    if (!this.isUTF8 && /[\u0080-\uffff]/.test(text)) throw wrongType(text, 'ASCII');
    checkLength(Array.from(text).length, this.minchars, this.maxchars, 'characters');
    return text;
  }
}

export class BlobType extends ExactType {
  readonly kind = 'blob';
  readonly maxbytes: number | undefined;
  private readonly minbytes: number;

  constructor(datainfo: JsonObject) {
    super();
    this.minbytes = lengthOf(datainfo.minbytes) ?? 0;
    this.maxbytes = lengthOf(datainfo.maxbytes);
  }

  accept(value: Json): string {
    return acceptBase64(value);
  }

  override check(value: Json): string {
    const text = this.accept(value);
    checkLength(Buffer.byteLength(text, 'base64'), this.minbytes, this.maxbytes, 'bytes');
    return text;
  }
}

/** Node's own decoder skips what it does not know, which would pass damaged data as good. */
export function acceptBase64(value: Json | undefined): string {
  if (typeof value === 'string' && /^[A-Za-z0-9+/]*={0,2}$/.test(value)) return value;
  throw wrongType(value, 'base64');
}
