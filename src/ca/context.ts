// What all the circuits of a Channel Access server share.
import { ServerContext, type ContextOptions } from '../pv/server/context.js';
import { Encoder } from './dbr/encode.js';

const PROTOCOL = { name: 'Channel Access', label: 'CA', variables: 'EPICS_CAS' };

export class CaContext extends ServerContext {
  readonly encoder = new Encoder();

  constructor(options: ContextOptions) {
    super(PROTOCOL, options);
  }

  override turnEnded(): void {
    this.encoder.forget();
  }
}
