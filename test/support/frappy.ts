// A real Frappy node on loopback, and module sets for it. Sets can be joined: `IN_TIME + LATE_BUSY`.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child, PYTHON, ROOT } from './child.js';
import { freePort } from './loopback.js';

/** `T` starts at 10 K and moves 10 K/s. BUSY comes before `changed`. A `ramp` of 0 stalls it. */
export const IN_TIME = `
Mod('T', 'drivables.Ramp', 'goes BUSY in time')
`;

/** `late` starts at 10 K and moves 10 K/s. BUSY comes up to `_interval` seconds after `changed`. */
export const LATE_BUSY = `
Mod('late', 'frappy.simulation.SimDrivable', 'goes BUSY late', extra_params='ramp', interval=0.2,
    value=Param(default=10, unit='K'), target=Param(default=10, min=0, max=1000),
    ramp=Param(600, readonly=False, unit='K/min'))
`;

/** `mf` and `heatswitch` at Frappy's own pace of one step a second. */
export const MAGNET_UNHURRIED = `
Mod('heatswitch', 'frappy_demo.modules.Switch', 'heat switch', switch_on_time=0.1, switch_off_time=0.1)
Mod('mf', 'frappy_demo.modules.MagneticField', 'demo magnet', heatswitch='heatswitch',
    ramp=Param(30, max=600))
`;

/** The same at 20 steps a second, each of 0.5 T. Rests in status 101 unless the field is 0. */
export const MAGNET = `
import quick
quick.hurry_magnet(20)
${MAGNET_UNHURRIED}`;

/** `cryo` starts at 10 K and runs 50 times faster than life, so `ramp` is in K per 1.2 s. */
export const CRYOSTAT = `
import quick
quick.hurry_cryostat(50)
Mod('cryo', 'frappy_demo.cryo.Cryostat', 'demo cryostat', T_start=10, target=10, ramp=60, jitter=0.01,
    looptime=0.5, maxpower=20, p=200, i=40, d=0, tolerance=0.2, window=3)
`;

/** `ctr` runs `ch1` (goal 10) and `ch2` (no goal); `single` is both in one. About 4 counts per 0.1 s. */
export const ACQUISITION = `
Mod('ctr', 'quick.Controller', 'controller', channels={'first': 'ch1', 'second': 'ch2'}, pollinterval=0.1)
Mod('ch1', 'frappy_demo.acquisition.Channel', 'channel', goal=10, goal_enable=True, pollinterval=0.1)
Mod('ch2', 'frappy_demo.acquisition.Channel', 'channel', pollinterval=0.1)
Mod('single', 'quick.SimpleAcquisition', 'one channel', goal=10, goal_enable=True, pollinterval=0.1)
`;

/** `loop` moves like `T` and controls `heater`, which starts out controlled by itself. */
export const COUPLED = `
Mod('heater', 'coupled.Heater', 'output')
Mod('loop', 'coupled.Loop', 'controller', output_module='heater')
`;

/** `types`: see frappy/alltypes.py. */
export const ALL_TYPES = `
Mod('types', 'alltypes.AllTypes', 'every data type')
`;

/** `dev` moves like `T`, and misbehaves on request: see frappy/drivables.py. */
export const SCRIPTED = `
Mod('dev', 'drivables.Scripted', 'misbehaves on request')
`;

/** `godev` is like `dev`, but only `go` starts a move. */
export const WITH_GO = `
Mod('godev', 'drivables.ScriptedWithGo', 'moves on go')
`;

export interface FrappyOptions {
  /** The Python text of `Mod(...)` lines. */
  modules: string;
  /** For a node that starts after its client. Default: a free one. */
  port?: number;
  equipmentId?: string;
  /** More keyword arguments of `Node(...)`, as Python text. */
  properties?: string;
  /** Answers discovery requests sent to 127.0.0.1 on this UDP port. */
  discoveryPort?: number;
  /** Also serves WebSocket clients on this port. Frappy needs the `websockets` package for it. */
  wsPort?: number;
}

export class Frappy {
  /** The current process, for its output or for a signal. */
  child!: Child;

  private constructor(
    private options: FrappyOptions,
    readonly port: number,
    private readonly directory: string,
  ) {}

  static async start(options: FrappyOptions) {
    const port = options.port ?? (await freePort());
    const node = new Frappy(options, port, await mkdtemp(join(tmpdir(), 'frappy-')));
    try {
      await node.launch();
    } catch (error) {
      await node.stop();
      throw error;
    }
    return node;
  }

  get address() {
    return `tcp://127.0.0.1:${this.port}`;
  }

  /** As a crash would. `restart` brings it back. */
  async kill() {
    await this.child?.stop();
  }

  /** On the same port, with every value as at first. */
  async restart(modules = this.options.modules) {
    await this.kill();
    this.options = { ...this.options, modules };
    await this.launch();
  }

  async stop() {
    await this.kill();
    await rm(this.directory, { recursive: true, force: true });
  }

  private async launch() {
    const { modules, equipmentId = 'test.frappy', properties = '', discoveryPort, wsPort } = this.options;
    const secondary = JSON.stringify(wsPort ? [`ws://${wsPort}`] : []);
    const node = `${JSON.stringify(equipmentId)}, 'A test node', 'tcp://${this.port}', secondary=${secondary}`;
    const config = join(this.directory, 'node_cfg.py');
    await writeFile(config, `Node(${node}, ${properties})\n${modules}\n`);
    const args = [`${ROOT}test/support/frappy/serve.py`, config];
    if (discoveryPort) args.push(String(discoveryPort));
    this.child = new Child(PYTHON, args, {
      cwd: this.directory,
      env: {
        FRAPPY_CONFDIR: this.directory,
        FRAPPY_LOGDIR: this.directory,
        FRAPPY_PIDDIR: this.directory,
        PYTHONDONTWRITEBYTECODE: '1',
        PYTHONUNBUFFERED: '1',
      },
    });
    await this.child.waitFor(/node ready/);
    // Frappy carries on without an interface that it could not open.
    if (wsPort && !/startup done .*ws:\/\//.test(this.child.output)) {
      throw new Error(`Frappy serves no WebSocket:\n${this.child.output}`);
    }
  }
}
