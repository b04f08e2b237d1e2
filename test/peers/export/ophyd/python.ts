// A scientist's Python prompt, so that a test can act between two of its lines.
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { runCommand, scratchFolder } from '../../../support/bridge.js';
import { Child, PYTHON } from '../../../support/child.js';

const PRELUDE = `
def failure(action):
    try:
        action()
    except Exception as error:
        cause = error.__cause__ if type(error).__name__ == "FailedStatus" else error
        return f"{type(cause).__name__}: {cause}"

def verdict(status):
    return failure(lambda: status.wait(60)) or "ok"
`;

const ASYNC_PRELUDE = `
import asyncio, runpy
from bluesky import RunEngine, plan_stubs, plans, preprocessors

RE = RunEngine()
classes, nodes = {}, {}

def start(action):
    async def act():
        return action()
    return asyncio.run_coroutine_threadsafe(act(), RE.loop).result(60)

def wait(action):
    async def act():
        return await action()
    return asyncio.run_coroutine_threadsafe(act(), RE.loop).result(60)

def ending(action):
    return failure(lambda: wait(action)) or "ok"

def record(plan):
    """Runs a plan. Gives its failure if any, its descriptors and the data of its events."""
    documents = []
    error = failure(lambda: RE(plan, lambda name, document: documents.append((name, document))))
    return {
        "error": error,
        "exit": [one["exit_status"] for name, one in documents if name == "stop"],
        "descriptors": [one for name, one in documents if name == "descriptor"],
        "rows": [one["data"] for name, one in documents if name == "event"],
    }
`;

export class Python {
  private readonly child: Child;
  private readonly waiting: ((reply) => void)[] = [];

  /** `env` is a rig's, whose libca already stands in for caRepeater. Without a PATH none can start. */
  constructor(env: Record<string, string>) {
    if (env.EPICS_CA_AUTO_ADDR_LIST !== 'NO') throw new Error('Python needs an environment from loopback.ts');
    const script = fileURLToPath(new URL('console.py', import.meta.url));
    this.child = new Child(PYTHON, [script], { env: { ...env, PATH: '', PYTHONDONTWRITEBYTECODE: '1' } });
    createInterface({ input: this.child.process.stdout }).on('line', (line) => {
      if (line.startsWith('REPLY ')) this.waiting.shift()!(JSON.parse(line.slice(6)));
    });
    this.child.exited.then(() => this.waiting.splice(0).forEach((end) => end({ error: 'Python ended' })));
    this.send(PRELUDE);
  }

  /** Gives the value of the last line. The source may be indented as a whole. */
  async run(source: string) {
    const indent = /^\n( *)/.exec(source)?.[1] ?? '';
    const { value, error } = await this.send(source.replaceAll(`\n${indent}`, '\n').trim());
    if (error) throw new Error(`${error}\n${this.child.stderr.slice(-3000)}`);
    return value;
  }

  /** Runs `secop-bridge ophyd` on a mapping whose node is `test`, and connects its device as `node`. */
  async importDevices(mappingFile: string) {
    const folder = scratchFolder();
    const { status, stderr } = await runCommand(['ophyd', mappingFile, '--out', folder]);
    if (status !== 0) throw new Error(stderr);
    await this.run(`
      import sys
      sys.path.insert(0, ${JSON.stringify(folder)})
      from test_devices import TestNode
      node = TestNode(name="se")
      node.wait_for_connection(timeout=60)`);
  }

  /**
   * The same for `ophyd --async`. The device is `nodes[protocol]`, and `wait(lambda: ...)` runs a call in the
   * loop of the RunEngine `RE`.
   */
  async importAsyncDevices(mappingFile: string) {
    await this.run(ASYNC_PRELUDE);
    await Promise.all(
      ['ca', 'pva'].map(async (protocol) => {
        const folder = scratchFolder();
        const args = ['ophyd', mappingFile, '--async', '--protocol', protocol, '--out', folder];
        const { status, stderr } = await runCommand(args);
        if (status !== 0) throw new Error(stderr);
        await this.run(`
          classes["${protocol}"] = runpy.run_path(${JSON.stringify(`${folder}/test_async_devices.py`)})["TestNode"]
          nodes["${protocol}"] = classes["${protocol}"](name="se")
          wait(lambda: nodes["${protocol}"].connect(timeout=60))`);
      }),
    );
  }

  stop() {
    return this.child.stop();
  }

  private send(source: string) {
    this.child.process.stdin.write(`${JSON.stringify(source)}\n`);
    return new Promise<{ value?; error?: string }>((resolve) => {
      if (this.child.alive) this.waiting.push(resolve);
      else resolve({ error: 'Python ended' });
    });
  }
}
