// What all the circuits of a PV Access server share: the names that it serves, and their views.
import { randomBytes } from 'node:crypto';
import { openName, type Shape } from '../pv/channel-name.js';
import type { WriteSubject } from '../pv/journal.js';
import { NO_METADATA, type PendingPut, Pv, type Value } from '../pv/pv.js';
import { type ContextOptions, ServerContext } from '../pv/server/context.js';
import type { ModuleDirectory } from '../pv/structure.js';
import { scalarId } from './nt/flat.js';
import { leadingPv } from './nt/module.js';
import { RequestError } from './protocol.js';
import { RecentSearches } from './repeats.js';
import { plainShape, type Target, View } from './view.js';
import { arrayOf, type Datum, memberOf, STRING, structure, type Typed } from './wire/field.js';

const PROTOCOL = { name: 'PV Access', label: 'PVA', variables: 'EPICS_PVAS' };

export interface PvaContextOptions extends ContextOptions {
  readonly modules?: ModuleDirectory;
  /** Every name that is served, without fields, for a client that lists them. */
  readonly names?: () => Iterable<string>;
  /** What a write to a PV does at a node. Undefined for a write that is safe to repeat. */
  readonly subjectOf?: (pv: Pv, value: Value) => WriteSubject | undefined;
  /** The most seconds that a plain put waits for its ending. */
  readonly plainPutWait?: () => number | undefined;
}

export class PvaContext extends ServerContext {
  /** By this, clients tell a new server from an old one. */
  readonly guid = randomBytes(12);
  readonly searches = new RecentSearches();
  readonly subjectOf: PvaContextOptions['subjectOf'];
  readonly plainPutWait: PvaContextOptions['plainPutWait'];
  private readonly modules: ModuleDirectory | undefined;
  private readonly serverPv: ServerPv;
  /** A view lasts only as long as a channel has it. */
  private views = new WeakMap<object, WeakRef<View>>();

  constructor(options: PvaContextOptions) {
    super(PROTOCOL, options);
    this.subjectOf = options.subjectOf;
    this.plainPutWait = options.plainPutWait;
    this.modules = options.modules;
    this.serverPv = new ServerPv(options.names ?? (() => []));
  }

  open(name: string): Target | undefined {
    const shape = openName(this.directory, name) ?? this.openAsText(name);
    if (shape) return { shape, module: undefined };
    const module = this.modules?.(name);
    const pv = module ? leadingPv(module) : name === this.serverPv.name ? this.serverPv : undefined;
    return pv && { shape: plainShape(pv), module };
  }

  viewOf(target: Target): View {
    const key = target.module ?? (target.shape.longString ? target.shape : target.shape.pv);
    let view = this.views.get(key)?.deref();
    if (!view) this.views.set(key, new WeakRef((view = new View(target))));
    return view;
  }

  /** Call after a new description or mapping, which may give the same PV another structure. */
  forgetViews(): void {
    this.views = new WeakMap();
  }

  protected override serves(name: string): boolean {
    return super.serves(name) || (this.modules?.(name) ?? this.openAsText(name)) !== undefined;
  }

  /** `$` after a CHAR array, such as a structure's JSON, for a panel that can show and take only text. */
  private openAsText(name: string): Shape | undefined {
    const shape = /\.\w*\$$/.test(name) ? openName(this.directory, name.slice(0, -1)) : undefined;
    return shape?.type === 'CHAR' && shape.capacity > 1 ? { ...shape, longString: true } : undefined;
  }
}

// The channel `server`, through which pvlist and its kin ask what is served. No search finds it.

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
