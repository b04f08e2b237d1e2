// The servers that run: Channel Access always, and PV Access if it is asked for.
import type { Channels } from '../bridge/bridge.js';
import { watchClock } from '../bridge/clock-watch.js';
import type { Directory } from '../bridge/directory.js';
import type { ServedNode } from '../bridge/node/node.js';
import { CaServer } from '../ca/server.js';
import type { CaSettings } from '../ca/settings.js';
import type { AccessPolicy, WriteReport } from '../pv/access/policy.js';
import type { WriteSubject } from '../pv/journal.js';
import type { Pv, Value } from '../pv/pv.js';
import type { ContextOptions } from '../pv/server/context.js';
import type { PvaServer } from '../pva/server.js';
import type { PvaSettings } from '../pva/settings.js';

export interface ServerSettings {
  readonly ca: CaSettings;
  readonly pva: PvaSettings | undefined;
}

interface ServersOptions extends Omit<ContextOptions, 'onWrite'> {
  readonly directory: Directory;
  readonly nodes: () => Iterable<ServedNode>;
  readonly onWrite: (report: WriteReport, protocol: 'ca' | 'pva') => void;
  readonly plainPutWait?: () => number | undefined;
}

export class Servers implements Channels {
  private readonly all: readonly (CaServer | PvaServer)[];

  private constructor(
    readonly ca: CaServer,
    readonly pva: PvaServer | undefined,
    private readonly stopClockWatch: () => void,
  ) {
    this.all = pva ? [ca, pva] : [ca];
  }

  static async listen({ ca, pva }: ServerSettings, options: ServersOptions): Promise<Servers> {
    const servers = new Servers(
      new CaServer({ ...options, settings: ca, onWrite: (report) => options.onWrite(report, 'ca') }),
      pva && (await pvaServer(pva, options)),
      watchClock(options.directory),
    );
    for (const server of servers.all) await server.listen();
    return servers;
  }

  revalidate(): void {
    for (const server of this.all) server.revalidate();
  }

  announce(): void {
    for (const server of this.all) server.announce();
  }

  setAccess(policy: AccessPolicy): void {
    for (const server of this.all) server.setAccess(policy);
  }

  async close(): Promise<void> {
    this.stopClockWatch();
    await Promise.all(this.all.map((server) => server.close()));
  }
}

/** Loaded only here, so that a bridge without it starts as quickly and stays as small. */
async function pvaServer(settings: PvaSettings, options: ServersOptions): Promise<PvaServer> {
  const [{ PvaServer }, { modulePvs, modulePvNames }] = await Promise.all([
    import('../pva/server.js'),
    import('../bridge/structures/module-pvs.js'),
  ]);
  const { directory, nodes } = options;
  const modules = modulePvs(nodes);
  function* names(): Iterable<string> {
    for (const { name } of directory.listings()) yield name;
    yield* modulePvNames(nodes()).filter((name) => !directory.has(name) && modules(name));
  }
  function subjectOf(pv: Pv, value: Value): WriteSubject | undefined {
    for (const node of nodes()) {
      const subject = node.state.subjectOf(pv, value);
      if (subject) return subject;
    }
    return undefined;
  }
  return new PvaServer({
    ...options,
    settings,
    modules,
    names,
    onWrite: (report) => options.onWrite(report, 'pva'),
    subjectOf,
  });
}
