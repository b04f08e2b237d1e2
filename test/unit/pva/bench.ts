// Circuits without sockets, whose clients can stop reading at will.
import pino from 'pino';
import type { Pv } from '../../../src/pv/pv.js';
import { Circuit } from '../../../src/pva/circuit.js';
import { PvaContext, type PvaContextOptions } from '../../../src/pva/context.js';
import { CMD, failureAt, RawClient, SUB } from '../../support/raw-pva.js';
import { directoryOf } from '../pv/soft-pv.js';

const NAMES = Object.fromEntries(Object.entries(CMD).map(([name, code]) => [code, name]));

export class BenchClient extends RawClient {
  readonly circuit: Circuit;
  reading = true;
  paused = false;
  ended = false;
  /** What the transport holds for a client that does not read. */
  readonly kept: Buffer[] = [];

  constructor(context: PvaContext) {
    super((bytes) => this.circuit.receive(bytes));
    const write = (bytes: Buffer) => {
      if (this.reading) this.take(bytes);
      else this.kept.push(bytes);
      return this.reading;
    };
    const [pause, resume] = [true, false].map((paused) => () => (this.paused = paused));
    this.circuit = new Circuit(
      context,
      { write, pause, resume, end: () => (this.ended = true) },
      '127.0.0.1',
      1,
    );
  }

  /** Stops reading, and fills the server's room for updates. */
  stall() {
    this.reading = false;
    while (this.circuit.takesEvents()) this.send(CMD.ECHO, Buffer.alloc(8000));
  }

  catchUp() {
    this.reading = true;
    for (const bytes of this.kept.splice(0)) this.take(bytes);
    this.circuit.drained();
  }

  /** Ends the turn, and gives the messages since the last call. */
  messages() {
    this.circuit.endTurn();
    return this.received.splice(0);
  }

  /** The same in words, less echoes and good INITs. A value must be a double, and selected alone: only the alarm follows it. */
  heard() {
    return this.messages().flatMap(({ command, body }) => {
      if (command === CMD.ECHO) return [];
      if (command < CMD.GET)
        return [[NAMES[command], command === CMD.CREATE && failureAt(body, 8)].filter(Boolean).join(': ')];
      const start = `${NAMES[command]} ${body.readUInt32LE(0)}`;
      if (command === CMD.MONITOR && body[4] === 0)
        return [`${start} = ${body.readDoubleLE(7)}${body.at(-1) ? ' overrun' : ''}`];
      if (failureAt(body, 5) !== undefined) return [`${start}: ${failureAt(body, 5)}`];
      if (body[4] & SUB.INIT) return [];
      return [command === CMD.GET ? `${start} = ${body.readDoubleLE(8)}` : `${start} done`];
    });
  }
}

export function contextOf(pvs: Pv[], options: Partial<PvaContextOptions> = {}) {
  return new PvaContext({ directory: directoryOf(pvs), log: pino({ level: 'silent' }), ...options });
}

/** The client has a channel to each PV, with the SIDs 1, 2 and so on. */
export function connect(context: PvaContext, names: string[]) {
  const client = new BenchClient(context);
  client.validate();
  for (const name of names) client.create(name);
  client.messages();
  return client;
}

export function bench(pvs: Pv[], options: Partial<PvaContextOptions> = {}) {
  const writes = [];
  const context = contextOf(pvs, { onWrite: (write) => writes.push(write), ...options });
  return {
    context,
    writes,
    client: connect(
      context,
      pvs.map(({ name }) => name),
    ),
  };
}
