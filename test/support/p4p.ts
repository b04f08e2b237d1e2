// A PV Access client that we did not write: p4p, over pvxs, in a Python process.
import { createInterface } from 'node:readline';
import { Child, PYTHON, ROOT } from './child.js';
import { until } from './until.js';

/** Has `error` (the server's text, if `kind` is RemoteError), or else what the operation gives. */
export interface Answer {
  error?: string;
  kind?: string;
  /** The whole structure. */
  data?;
  type?;
  /** The dotted paths that the server marked. */
  changed?: string[];
}

export interface Operation extends Promise<Answer> {
  /** Empty until the operation has ended. A monitor's list goes on growing, disconnections included. */
  readonly answers: Answer[];
  cancel(): void;
}

export class P4p {
  private readonly listeners: ((answer: Answer) => void)[] = [];

  private constructor(readonly child: Child) {
    const revive = (_, part) => (part?.$number ? Number(part.$number) : part);
    createInterface({ input: child.process.stdout }).on('line', (line) => {
      if (!line.startsWith('[')) return;
      const [key, answer] = JSON.parse(line, revive);
      this.listeners[key](answer);
    });
  }

  /** `env` comes from loopback.ts. */
  static async start(env: Record<string, string>) {
    if (env.EPICS_PVA_AUTO_ADDR_LIST !== 'NO') throw new Error('P4p needs an environment from loopback.ts');
    const client = new P4p(new Child(PYTHON, [`${ROOT}test/support/p4p_client.py`], { env }));
    await client.child.waitFor(/^ready$/m);
    return client;
  }

  /** Like every operation, it waits for as long as the PV is not found. */
  get(pv: string, request = '') {
    return this.operation('get', pv, request);
  }

  /** The `value` field. Throws if the get fails. */
  async value(pv: string) {
    const { error, data } = await this.get(pv);
    if (error !== undefined) throw new Error(`${pv}: ${error}`);
    return data.value;
  }

  /** For an enum, `value` is an index or a label. With `wait`, it ends as a put callback does. */
  put(pv: string, value: unknown, { wait = false } = {}) {
    return this.putFields(pv, { value }, `record[block=${wait}]`);
  }

  /** Marks just these dotted paths. `{ dtype, elements }` is a numpy array; add `member` for a union. */
  putFields(pv: string, fields: object, request = '') {
    return this.operation('put', pv, request, fields);
  }

  /** The arguments go in an NTURI. */
  rpc(pv: string, query: object = {}, request = '') {
    return this.operation('rpc', pv, request, query);
  }

  /** Resolves after the first update or error. */
  async monitor(pv: string, request = '') {
    const { answers, cancel } = this.operation('monitor', pv, request);
    await until(`the first update of ${pv}`, () => answers.length > 0);
    return { answers, cancel };
  }

  stop() {
    return this.child.stop();
  }

  private operation(...words: unknown[]): Operation {
    const key = this.listeners.length;
    const send = (...line) => void this.child.process.stdin.write(`${JSON.stringify([key, ...line])}\n`);
    const answers: Answer[] = [];
    const first = new Promise<Answer>((resolve) => {
      this.listeners.push((answer) => {
        answers.push(answer);
        resolve(answer);
      });
    });
    send(...words);
    return Object.assign(first, { answers, cancel: () => send('close') });
  }
}
