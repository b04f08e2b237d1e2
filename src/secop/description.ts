// The structure report. Real nodes leave out mandatory properties, so nearly all have a default.
import { type DataType, parseDatainfo } from './datainfo.js';
import { type Json, type JsonObject, excerpt, isObject, numberOr, textOr } from './json.js';
import { type Visibility, parseVisibility } from './visibility.js';

export interface AccessibleName {
  readonly module: string;
  /** `module:name` */
  readonly specifier: string;
}

interface AccessibleBase extends AccessibleName {
  readonly name: string;
  /** The other parameters that a write to it may change, as the node names them. */
  readonly influences: readonly string[];
  readonly description: string;
  readonly group: string;
  readonly visibility: Visibility;
  readonly writeVisibility: Visibility;
}

export interface Parameter extends AccessibleBase {
  readonly kind: 'parameter';
  readonly datatype: DataType;
  readonly readonly: boolean;
  readonly constant: Json | undefined;
}

export interface Command extends AccessibleBase {
  readonly kind: 'command';
  readonly argument: DataType | undefined;
  readonly result: DataType | undefined;
}

export type Accessible = Parameter | Command;

export interface Module {
  readonly name: string;
  readonly description: string;
  readonly interfaceClasses: readonly string[];
  readonly features: readonly string[];
  readonly meaning: Meaning | undefined;
  readonly implementation: string;
  readonly group: string;
  readonly visibility: Visibility;
  readonly writeVisibility: Visibility;
  /** The modules that count while this one, an acquisition controller, is busy. */
  readonly acquisitionChannels: readonly string[];
  readonly accessibles: ReadonlyMap<string, Accessible>;
  /** Its part of the structure report, as it was sent. */
  readonly report: Json;
}

export interface NodeDescription {
  readonly equipmentId: string;
  readonly firmware: string;
  readonly description: string;
  /** The node's own reply time-out, in seconds. */
  readonly timeout: number | undefined;
  readonly modules: ReadonlyMap<string, Module>;
  /** What was left out because it could not be understood. */
  readonly problems: readonly string[];
  readonly report: Json;
}

// Wider than SECoP's identifiers, but with nothing that would break a message or a PV name.
const NAME = /^[A-Za-z0-9_+-]{1,127}$/;

const NO_NAMES: readonly string[] = [];

export function parseDescription(report: Json | undefined): NodeDescription {
  if (!isObject(report) || !isObject(report.modules)) throw new Error('the description has no modules');
  const problems: string[] = [];
  const timeout = numberOr(report.timeout, 0);
  const frappy = isFrappy(report.firmware);
  return {
    equipmentId: textOr(report.equipment_id, ''),
    firmware: textOr(report.firmware, ''),
    description: textOr(report.description, ''),
    timeout: timeout > 0 ? timeout : undefined,
    modules: parseEach(report.modules, '', problems, (name, json) =>
      parseModule(name, json, frappy, problems),
    ),
    problems,
    report,
  };
}

function parseEach<T>(
  object: JsonObject,
  place: string,
  problems: string[],
  parse: (name: string, properties: JsonObject) => T,
): Map<string, T> {
  const parsed = new Map<string, T>();
  for (const [name, properties] of Object.entries(object)) {
    try {
      if (!NAME.test(name)) throw new Error('that is not a SECoP name');
      if (!isObject(properties)) throw new Error('it has no properties');
      parsed.set(name, parse(name, properties));
    } catch (error) {
      problems.push(`${excerpt(place + name)} is left out: ${(error as Error).message}`);
    }
  }
  return parsed;
}

function isFrappy(name: Json | undefined): boolean {
  return /^frappy/i.test(textOr(name, ''));
}

function parseModule(module: string, properties: JsonObject, frappy: boolean, problems: string[]): Module {
  const { accessibles, interface_classes: classes, features } = properties;
  const channels = properties.acquisition_channels ?? properties._acquisition_channels;
  return {
    name: module,
    ...presentation(properties),
    interfaceClasses: textsOf(Array.isArray(classes) ? classes : []),
    features: textsOf(Array.isArray(features) ? features : []),
    meaning: parseMeaning(properties.meaning),
    implementation: textOr(properties.implementation, ''),
    acquisitionChannels: textsOf(isObject(channels) ? Object.values(channels) : []),
    accessibles: parseEach(isObject(accessibles) ? accessibles : {}, `${module}:`, problems, (name, json) =>
      parseAccessible(module, name, json, frappy || isFrappy(properties.implementation)),
    ),
    report: properties,
  };
}

function parseAccessible(module: string, name: string, properties: JsonObject, frappy: boolean): Accessible {
  const { datainfo, unit } = properties;
  const { description, group, visibility, writeVisibility } = presentation(properties);
  const specifier = `${module}:${name}`;
  const listed = properties.influences ?? properties._influences;
  const influences = Array.isArray(listed) && listed.length > 0 ? textsOf(listed) : NO_NAMES;
  if (isObject(datainfo) && datainfo.type === 'command') {
    const argument = datainfo.argument ? sharedType(datainfo.argument, frappy) : undefined;
    const result = datainfo.result ? sharedType(datainfo.result, false) : undefined;
    return {
      kind: 'command',
      module,
      name,
      specifier,
      influences,
      description,
      group,
      visibility,
      writeVisibility,
      argument,
      result,
    };
  }
  const constant = properties.constant ?? undefined;
  return {
    kind: 'parameter',
    module,
    name,
    specifier,
    influences,
    description,
    group,
    visibility,
    writeVisibility,
    // secop-rs puts the unit beside the datainfo.
    datatype: sharedType(
      isObject(datainfo) && typeof unit === 'string' ? { unit, ...datainfo } : datainfo,
      frappy,
    ),
    // Where the property is missing, only a target is taken as meant to be written.
    readonly: constant !== undefined || Boolean(properties.readonly ?? name !== 'target'),
    constant,
  };
}

const MOST_SHARED_TYPES = 1000;
const sharedTypes = new Map<string, DataType>();

/** Equal datainfos give one object, so that their parameters can share all that follows from a type. */
function sharedType(datainfo: Json | undefined, allOptional: boolean): DataType {
  const text = JSON.stringify([datainfo, allOptional]);
  // JSON writes NaN and both infinities as null, so such a text may stand for several types.
  if (text.length > 2000 || text.includes('null')) return parseDatainfo(datainfo, allOptional);
  if (sharedTypes.size >= MOST_SHARED_TYPES) sharedTypes.clear();
  const type = sharedTypes.get(text) ?? parseDatainfo(datainfo, allOptional);
  sharedTypes.set(text, type);
  return type;
}

function presentation(
  properties: JsonObject,
): Pick<Module, 'description' | 'group' | 'visibility' | 'writeVisibility'> {
  return {
    description: textOr(properties.description, ''),
    group: textOr(properties.group, ''),
    ...parseVisibility(properties.visibility),
  };
}

function textsOf(values: Json[]): string[] {
  return values.filter((value) => typeof value === 'string');
}

// Frappy puts an underscore before names that SECoP 1.0 did not define.
function standardAccessible(module: Module, name: string): Accessible | undefined {
  return module.accessibles.get(name) ?? module.accessibles.get(`_${name}`);
}

export function standardParameter(module: Module, name: string): Parameter | undefined {
  const accessible = standardAccessible(module, name);
  return accessible?.kind === 'parameter' ? accessible : undefined;
}

/** `influences` holds `parameter` or `module:parameter`. Frappy leaves out the underscore of a custom name. */
export function influencedBy(accessible: Accessible, { modules }: NodeDescription): Parameter[] {
  return accessible.influences.flatMap((text) => {
    const [name = '', moduleName = accessible.module] = text.split(/[:.]/, 2).reverse();
    const module = modules.get(moduleName);
    const parameter = module && standardParameter(module, name);
    const worthReading =
      parameter && parameter.constant === undefined && parameter.specifier !== accessible.specifier;
    return worthReading ? [parameter] : [];
  });
}

/** The standard commands take no argument; one that does is something else under that name. */
export function standardCommand(module: Module, name: string): Command | undefined {
  const accessible = standardAccessible(module, name);
  return accessible?.kind === 'command' && !accessible.argument ? accessible : undefined;
}

export interface Meaning {
  /** Such as `temperature` or `temperature_regulation`. */
  readonly function: string;
  readonly importance: number;
  /** `sample`, `other`, or a word of the node's own. */
  readonly belongsTo: string;
}

/** Version 1 has `[function, importance]`, and version 2 an object, which may hold only a link. */
export function parseMeaning(value: Json | undefined): Meaning | undefined {
  const [name, importance, belongsTo] = isObject(value)
    ? [value.function, value.importance, value.belongs_to]
    : Array.isArray(value)
      ? value
      : [];
  if (typeof name !== 'string' || name === '') return undefined;
  return { function: name, importance: numberOr(importance, 0), belongsTo: textOr(belongsTo, 'other') };
}
