// A proxy in front of a SEC node that records what passes, and breaks the link on request.
import { once } from 'node:events';
import net from 'node:net';
import { freePort } from './loopback.js';
import { withoutNull } from './scripted-node.js';

const MAX_LINES = 200_000;
const MAX_LINE_LENGTH = 16_000_000;

export interface TappedLine {
  /** Counts from 1, in order of connecting. */
  connection: number;
  from: 'client' | 'node';
  line: string;
  /** By `performance.now()`. */
  at: number;
}

export class SecopTap {
  /** What was passed on, in both directions. The oldest lines go when there are very many. */
  readonly lines: TappedLine[] = [];
  /** The `change` and `do` lines that reached the node. */
  readonly writes: string[] = [];
  /** How many connections were passed on so far. */
  connections = 0;
  private readonly sockets = new Set<net.Socket>();
  private readonly server = net.createServer({ noDelay: true }, (client) => this.accept(client));
  private refusing = false;
  private silent = false;
  private held: (() => void)[] = [];

  private constructor(
    private readonly nodePort: number,
    readonly port: number,
  ) {}

  static async start(nodePort: number) {
    const tap = new SecopTap(nodePort, await freePort());
    await once(tap.server.listen(tap.port, '127.0.0.1'), 'listening');
    return tap;
  }

  get address() {
    return `tcp://127.0.0.1:${this.port}`;
  }

  /** Every line that clients sent. */
  get requests() {
    return this.lines.filter(({ from }) => from === 'client').map(({ line }) => line);
  }

  /** Closes every connection. What silence held back is lost. */
  cut() {
    this.sockets.forEach((socket) => socket.destroy());
    this.held = [];
  }

  /** Resets new connections until `resume`. The port stays ours, so that no other test can take it. */
  refuse() {
    this.refusing = true;
  }

  /** Passes nothing on until `resume`, and closes nothing, like a pulled cable. */
  silence() {
    this.silent = true;
  }

  /** Ends `refuse` and `silence`. What was held back is delivered. */
  resume() {
    this.refusing = this.silent = false;
    this.held.splice(0).forEach((deliver) => deliver());
  }

  async stop() {
    this.cut();
    await new Promise((resolve) => this.server.close(resolve));
  }

  private accept(client: net.Socket) {
    if (this.refusing) return void client.on('error', () => {}).resetAndDestroy();
    const node = net.connect({ host: '127.0.0.1', port: this.nodePort, noDelay: true });
    const connection = ++this.connections;
    this.forward(client, node, connection, 'client');
    this.forward(node, client, connection, 'node');
  }

  private forward(source: net.Socket, sink: net.Socket, connection: number, from: TappedLine['from']) {
    let partial = '';
    const pass = (text: string) => {
      if (sink.destroyed) return void source.resume();
      const lines = (partial + text).split('\n');
      partial = lines.pop()!.slice(0, MAX_LINE_LENGTH);
      // A node that is down gets nothing, so its lines are not recorded.
      const record = () => lines.forEach((line) => this.record(connection, from, line));
      if (sink.connecting) sink.once('connect', record);
      else record();
      sink.write(text, () => source.resume());
    };
    this.sockets.add(source);
    source.setEncoding('utf8').on('data', (text: string) => {
      // One chunk at a time: a backlog stays in the sender's socket.
      source.pause();
      this.whenAudible(() => pass(text));
    });
    source.on('error', () => {});
    source.on('close', () => {
      this.sockets.delete(source);
      this.whenAudible(() => sink.destroySoon());
    });
  }

  private whenAudible(deliver: () => void) {
    if (this.silent) this.held.push(deliver);
    else deliver();
  }

  private record(connection: number, from: TappedLine['from'], line: string) {
    this.lines.push({ connection, from, line, at: performance.now() });
    if (from === 'client' && /^(change|do) /.test(line)) this.writes.push(withoutNull(line));
    for (const list of [this.lines, this.writes]) if (list.length > MAX_LINES) list.splice(0, MAX_LINES / 2);
  }
}
