import type { Json, JsonObject } from '../secop/json.js';
import { formatMessage, parseMessage } from '../secop/messages.js';
import { type Module, type Parameter, Refusal } from './module.js';

const IDENTIFICATION = 'ISSE,SECoP,,v2.0';
const MAX_JSON_DEPTH = 16;

export interface NodeProperties {
  equipment_id: string;
  description: string;
  firmware: string;
  timeout: number;
}

export interface Client {
  send(line: string): void;
}

/** The node's side of SECoP: lines in, lines out, with no socket or timer of its own. */
export class SecNode {
  /** The modules whose updates each client has activated. */
  private readonly activated = new Map<Client, Set<Module>>();

  constructor(
    private readonly properties: NodeProperties,
    private readonly modules: Module[],
  ) {
    for (const module of modules) {
      for (const [name, parameter] of module.parameters) {
        parameter.onUpdate = () => this.broadcast(module, updateLine(module, name, parameter));
      }
    }
  }

  step(seconds: number): void {
    for (const module of this.modules) module.step?.(seconds);
  }

  receive(client: Client, line: string): void {
    if (line.trim() === '') return;
    const { action, specifier, data, fault } = parseMessage(line, MAX_JSON_DEPTH);
    try {
      // Every other request must ignore its data.
      if (fault !== undefined && (action === 'change' || action === 'do'))
        throw new Refusal('BadJSON', fault);
      client.send(this.answer(client, action, specifier, data ?? null));
    } catch (error) {
      const errorClass = error instanceof Refusal ? error.errorClass : 'InternalError';
      const text = error instanceof Error ? error.message : String(error);
      client.send(formatMessage(`error_${action}`, specifier, [errorClass, text, {}]));
    }
  }

  forget(client: Client): void {
    this.activated.delete(client);
  }

  private answer(client: Client, action: string, specifier: string, data: Json): string {
    switch (action) {
      case '*IDN?':
        this.forget(client);
        return formatMessage(IDENTIFICATION);
      case 'describe':
        return formatMessage('describing', '.', this.describe());
      case 'activate':
        return this.activate(client, specifier);
      case 'deactivate':
        return this.deactivate(client, specifier);
      case 'ping':
        return formatMessage('pong', specifier, [null, { t: Date.now() / 1000 }]);
      case 'read':
        return formatMessage('reply', specifier, this.parameter(specifier, 'value').report);
      case 'change':
        return this.change(specifier, data);
      case 'do':
        return this.do(specifier, data);
      default:
        throw new Refusal('ProtocolError', 'unknown action');
    }
  }

  private describe(): JsonObject {
    const modules = Object.fromEntries(this.modules.map((module) => [module.name, module.describe()]));
    return { ...this.properties, modules };
  }

  private activate(client: Client, specifier: string): string {
    const { modules, scope } = this.select(specifier);
    this.activated.set(client, new Set([...(this.activated.get(client) ?? []), ...modules]));
    for (const module of modules) {
      for (const [name, parameter] of module.parameters) client.send(updateLine(module, name, parameter));
    }
    return formatMessage('active', scope);
  }

  private deactivate(client: Client, specifier: string): string {
    const { modules, scope } = this.select(specifier);
    for (const module of modules) this.activated.get(client)?.delete(module);
    return formatMessage('inactive', scope);
  }

  private change(specifier: string, value: Json): string {
    const parameter = this.parameter(specifier, 'target');
    parameter.change(value);
    return formatMessage('changed', specifier, parameter.report);
  }

  private do(specifier: string, argument: Json): string {
    const module = this.module(specifier);
    const name = specifier.split(':')[1] ?? '';
    const command = module.commands.get(name);
    if (!command) throw new Refusal('NoSuchCommand', `${module.name} has no command "${name}"`);
    if (argument !== null) throw new Refusal('WrongType', 'takes no argument');
    command.run();
    return formatMessage('done', specifier, [null, { t: Date.now() / 1000 }]);
  }

  private select(specifier: string): { modules: Module[]; scope?: string } {
    if (specifier === '') return { modules: this.modules };
    const module = this.module(specifier);
    return { modules: [module], scope: module.name };
  }

  private module(specifier: string): Module {
    const [name] = specifier.split(':');
    if (!name) throw new Refusal('ProtocolError', 'the request names no module');
    const module = this.modules.find((candidate) => candidate.name === name);
    if (!module) throw new Refusal('NoSuchModule', `there is no module "${name}"`);
    return module;
  }

  private parameter(specifier: string, implied: string): Parameter<Json> {
    const module = this.module(specifier);
    const name = specifier.split(':')[1] ?? implied;
    const parameter = module.parameters.get(name);
    if (!parameter) throw new Refusal('NoSuchParameter', `${module.name} has no parameter "${name}"`);
    return parameter;
  }

  private broadcast(module: Module, line: string): void {
    for (const [client, modules] of this.activated) if (modules.has(module)) client.send(line);
  }
}

function updateLine(module: Module, name: string, parameter: Parameter<Json>): string {
  return formatMessage('update', `${module.name}:${name}`, parameter.report);
}
