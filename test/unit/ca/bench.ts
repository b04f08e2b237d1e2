// Circuits without sockets, whose clients can stop reading at will.
import pino from 'pino';
import { CaContext, Circuit } from '../../../src/ca/circuit.js';
import type { Pv } from '../../../src/pv/pv.js';
import type { ContextOptions } from '../../../src/pv/server/context.js';
import { fuzzing } from '../../support/fuzz.js';
import { CMD, RawClient } from '../../support/raw-ca.js';
import { directoryOf } from '../pv/soft-pv.js';

export const FUZZ = fuzzing(300, 5064);

export function contextOf(pvs: Pv[], options: Partial<ContextOptions> = {}) {
  return new CaContext({ directory: directoryOf(pvs), log: pino({ level: 'silent' }), ...options });
}

export class BenchClient extends RawClient {
  readonly circuit: Circuit;
  /** While false, the transport keeps what it is given. */
  reading = true;
  paused = false;
  ended = false;
  writes = 0;
  private readonly kept: Buffer[] = [];

  constructor(context: CaContext) {
    super((bytes) => this.circuit.receive(bytes));
    const transport = {
      write: (bytes: Buffer) => {
        this.writes++;
        if (this.reading) this.take(bytes);
        else this.kept.push(bytes);
        return this.reading;
      },
      pause: () => (this.paused = true),
      resume: () => (this.paused = false),
      end: () => (this.ended = true),
    };
    this.circuit = new Circuit(context, transport, '127.0.0.1', 40000);
  }

  /** Stops reading, and fills the server's room for events. */
  stall() {
    this.reading = false;
    while (this.circuit.takesEvents()) this.send(CMD.ECHO, { payload: Buffer.alloc(8000) });
  }

  /** Takes what the transport holds, once. */
  sip() {
    for (const bytes of this.kept.splice(0)) this.take(bytes);
    this.circuit.drained();
    this.circuit.endTurn();
  }

  catchUp() {
    this.reading = true;
    this.sip();
  }
}

export function bench(pvs: Pv[], options: Partial<ContextOptions> = {}) {
  const writes = [];
  const context = contextOf(pvs, { onWrite: (write) => writes.push(write), ...options });
  return { context, writes, client: new BenchClient(context).greet() };
}
