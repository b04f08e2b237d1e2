// The simulated node with one activated client, no sockets, and time that the test steps.
import { STEP } from '../../../src/sim/server.js';
import { createCryomagnet } from '../../../src/sim/equipment/cryomagnet.js';
import { ProbeMessage } from '../../support/secop-probe.js';

export class Bench {
  readonly node = createCryomagnet();
  /** What the client got since its last request. */
  messages: ProbeMessage[] = [];
  private readonly values = new Map();
  private readonly client = {
    send: (line) => {
      const message = new ProbeMessage(line.slice(0, -1));
      this.messages.push(message);
      if (message.isUpdate) this.values.set(message.specifier, message.value);
    },
  };

  constructor() {
    this.request('activate');
  }

  /** Gives the reply. */
  request(line: string) {
    this.messages = [];
    this.node.receive(this.client, line);
    return this.messages.at(-1)!;
  }

  /** The value in the newest update. */
  latest(specifier: string) {
    return this.values.get(specifier);
  }

  /** The messages whose specifier matches, without qualifiers. */
  transcript(pattern = /./) {
    return this.messages
      .filter(({ specifier }) => pattern.test(specifier))
      .map(({ action, specifier, value }) => `${action} ${specifier} ${JSON.stringify(value)}`);
  }

  statusCodes(module: string) {
    return this.messages.filter((m) => m.specifier === `${module}:status`).map(({ value }) => value[0]);
  }

  run(seconds: number) {
    for (let step = 0; step < Math.round(seconds / STEP); step++) this.node.step(STEP);
  }

  /** Gives the simulated seconds until `module` was no longer busy. */
  rest(module: string) {
    for (let step = 0; step < 100_000; step++) {
      if (Math.floor(this.latest(`${module}:status`)[0] / 100) !== 3) return step * STEP;
      this.node.step(STEP);
    }
    throw new Error(`${module} never came to rest`);
  }
}
