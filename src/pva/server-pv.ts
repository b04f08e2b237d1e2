// The channel `server`, through which pvlist and its kin ask what is served. No search finds it.
import { NO_METADATA, type PendingPut, Pv } from '../pv/pv.js';
import { scalarId } from './nt/flat.js';
import { RequestError } from './protocol.js';
import { arrayOf, type Datum, memberOf, STRING, structure, type Typed } from './wire/field.js';

const PRODUCT = 'secop-epics-bridge';
const NAMES = arrayOf(STRING);

export class ServerPv extends Pv {
  readonly name = 'server';
  readonly type = 'STRING';
  readonly capacity = 1;
  readonly recordType = 'stringin';
  readonly writable = false;
  readonly accessGroup = 'DEFAULT';
  readonly reading = { value: PRODUCT, status: 0, severity: 0, stamp: Date.now() * 1000 };
  readonly metadata = NO_METADATA;

  constructor(private readonly names: () => Iterable<string>) {
    super();
  }

  put(_: unknown, put: PendingPut): void {
    put.fail('server is read-only');
  }

  answer(query: Datum): Typed {
    switch (memberOf(query, 'op')) {
      case 'channels':
        return [structure(scalarId(NAMES), { value: NAMES }), { value: [...new Set(this.names())].sort() }];
      case 'info':
        return [
          structure('', { implLang: STRING, version: STRING }),
          { implLang: 'typescript', version: PRODUCT },
        ];
      default:
        throw new RequestError('server takes op=channels or op=info');
    }
  }
}
