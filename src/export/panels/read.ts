// The PVs that a site's own panel uses: a .bob file of Phoebus, or an .opi file of CS-Studio.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { DOMParser, type Element, ParseError } from '@xmldom/xmldom';
import { ConfigError, readTextFile } from '../../config/text-file.js';
import { type MacroValues, expand, unresolved } from './macros.js';

export type Macros = ReadonlyMap<string, string>;

export interface PvUse {
  /** As the panel gives it, with its macros filled in. It may be a formula, or have a protocol. */
  readonly name: string;
  readonly writes: boolean;
  /** FILE:LINE */
  readonly place: string;
}

export interface Panel {
  readonly uses: readonly PvUse[];
  /** The embedded panels that could not be read, each with its place and the reason. */
  readonly unread: readonly string[];
}

/** The widgets that write their own PV, by their type in .bob and in .opi files, in lower case. */
const INPUTS = new Set(
  `bool_button checkbox choice combo fileselector radio scaledslider scrollbar slide_button spinner table
  textentry thumbwheel boolbutton boolcontrolwidget boolswitch choicebutton imageboolbutton knob
  multistatecontrolwidget nativetext radiobox textinput`.split(/\s+/),
);
const READ_TAGS = /^(pv_name|pv|(trace_\d+_)?[xy]_pv|err_pv|trigger_pv)$/;
/** Where a table or an image reports what the user has selected. */
const WRITTEN_TAGS = /^(selection_pv|selection_value_pv|cursor_info_pv|(roi_\d+_)?(x|y|width|height)_pv)$/;

const MOST_EMBEDDED = 10_000;
const MOST_DEPTH = 200;

/** Follows embedded panels, but not the buttons that open others. Throws a ConfigError if `file` is no panel. */
export function readPanel(file: string, macros: Macros, env: NodeJS.ProcessEnv): Panel {
  const reader = new PanelReader(env);
  reader.widget(reader.load(file), { file, macros, outer: [resolve(file)], depth: 0 });
  return { uses: reader.uses, unread: [...reader.unread] };
}

interface Scope {
  readonly file: string;
  readonly macros: Macros;
  /** This file and those that embed it. */
  readonly outer: readonly string[];
  readonly depth: number;
}

class PanelReader {
  readonly uses: PvUse[] = [];
  readonly unread = new Set<string>();
  private readonly displays = new Map<string, Element>();
  private embedded = 0;

  constructor(private readonly env: NodeJS.ProcessEnv) {}

  load(file: string): Element {
    const display = this.displays.get(file) ?? parse(readTextFile(file, this.env, { lenient: true }), file);
    this.displays.set(file, display);
    return display;
  }

  /** A display is read like a widget that holds others. */
  widget(widget: Element, around: Scope): void {
    const scope = { ...around, macros: withMacros(widget, around.macros) };
    this.properties(widget, widget, scope);
    for (const [holder, macrosOf] of embeddings(widget))
      this.embed(holder, { ...scope, macros: withMacros(macrosOf, scope.macros) });
  }

  private properties(parent: Element, widget: Element, around: Scope): void {
    if (around.depth > MOST_DEPTH) throw new ConfigError(`${placeOf(parent, around)}: is nested too deeply`);
    const scope = { ...around, depth: around.depth + 1 };
    for (const child of childrenOf(parent)) {
      if (child.tagName === 'widget') this.widget(child, scope);
      else if (child.tagName !== 'macros') {
        const access = accessOf(child, parent, widget);
        if (access === undefined) this.properties(child, widget, scope);
        else this.note(child, widget, access === 'write' && takesInput(widget), scope);
      }
    }
  }

  private note(element: Element, widget: Element, writes: boolean, scope: Scope): void {
    const name = expand(textOf(element), valuesFor(widget, scope.macros)).trim();
    if (name !== '') this.uses.push({ name, writes, place: placeOf(element, scope) });
  }

  private embed(holder: Element, scope: Scope): void {
    const element = childOf(holder, 'file') ?? childOf(holder, 'opi_file');
    const valueOf = valuesFor(holder, scope.macros);
    const name = expand(textOf(element), valueOf).trim();
    if (!element || name === '') return;
    const place = placeOf(element, scope);
    if (++this.embedded > MOST_EMBEDDED) throw new ConfigError(`${place}: too many panels are embedded`);
    try {
      const file = locate(name, scope.file);
      if (scope.outer.includes(resolve(file))) throw new ConfigError(`${name}: embeds itself`);
      const display = this.load(file);
      const inner = { ...scope, file, outer: [...scope.outer, resolve(file)] };
      const group = groupNamed(display, expand(propertyOf(holder, 'group_name'), valueOf));
      if (group) this.widget(group, { ...inner, macros: withMacros(display, scope.macros) });
      else this.widget(display, inner);
    } catch (error) {
      if (!(error instanceof ConfigError) || this.embedded > MOST_EMBEDDED) throw error;
      this.unread.add(`${place}: an embedded panel was not checked: ${error.message}`);
    }
  }
}

function parse(text: string, file: string): Element {
  let fault = '';
  const parser = new DOMParser({
    onError(level, message) {
      if (level === 'warning') return;
      fault ||= message.split('\n', 1)[0] ?? '';
      throw new Error(message);
    },
  });
  try {
    const root = parser.parseFromString(text, 'text/xml').documentElement;
    if (root?.tagName === 'display') return root;
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    const line = (error.locator as { lineNumber?: number } | undefined)?.lineNumber ?? 1;
    throw new ConfigError(`${file}:${Math.max(1, line)}: is not well-formed XML: ${fault || error.message}`);
  }
  throw new ConfigError(`${file}: is not a .bob or .opi panel, since it does not start with <display>`);
}

/** Like Phoebus, this takes a .bob file in place of an .opi file of the same name. */
function locate(name: string, outerFile: string): string {
  const [macro] = unresolved(name);
  if (macro !== undefined) throw new ConfigError(`${name}: the macro ${macro} has no value`);
  const path = name.replace(/^file:(\/\/)?/, '').replaceAll('\\', '/');
  if (/^\w\w+:/.test(path)) throw new ConfigError(`${name}: only local files are read`);
  const file = isAbsolute(path) ? path : join(dirname(outerFile), path);
  const newer = file.replace(/\.opi$/, '.bob');
  return existsSync(newer) ? newer : file;
}

/** For each panel that the widget embeds: the element with its file, and the one with its own macros. */
function embeddings(widget: Element): [holder: Element, macrosOf: Element | undefined][] {
  const listed = (tag: string): Element[] => childrenOf(childOf(widget, tag));
  switch (typeOf(widget)) {
    case 'embedded':
    case 'linkingcontainer':
      return [[widget, undefined]];
    case 'navtabs':
      return listed('tabs').map((tab) => [tab, tab]);
    case 'template':
      return listed('instances').map((instance) => [widget, instance]);
    default:
      return [];
  }
}

function groupNamed(display: Element, name: string): Element | undefined {
  const isGroup = (widget: Element): boolean => ['group', 'groupingcontainer'].includes(typeOf(widget));
  if (name === '') return undefined;
  return childrenOf(display).find((child) => isGroup(child) && propertyOf(child, 'name') === name);
}

/** What the widget does with the PV that `element` names. Undefined if it names none. */
function accessOf(element: Element, parent: Element, widget: Element): 'read' | 'write' | undefined {
  const { tagName } = element;
  const isOwnPv = (tagName === 'pv_name' && parent === widget) || isPvOfRule(element, parent);
  if (isOwnPv) return isInput(widget) ? 'write' : 'read';
  if (tagName === 'pv_name' && parent.tagName === 'action')
    return parent.getAttribute('type')?.toLowerCase() === 'write_pv' ? 'write' : undefined;
  if (READ_TAGS.test(tagName) && typeOf(widget) !== 'image') return 'read';
  if (WRITTEN_TAGS.test(tagName)) return 'write';
  return READ_TAGS.test(tagName) ? 'read' : undefined;
}

/** A rule can give its widget another PV. */
function isPvOfRule(element: Element, parent: Element): boolean {
  const rule = parent.parentNode as Element | null;
  if (element.tagName !== 'value' || rule?.tagName !== 'rule') return false;
  return rule.getAttribute('prop_id') === 'pv_name' && rule.getAttribute('out_exp') !== 'true';
}

function isInput(widget: Element): boolean {
  const type = typeOf(widget);
  if (type === 'array') return childrenOf(widget).some((cell) => cell.tagName === 'widget' && isInput(cell));
  if (type !== 'menubutton') return INPUTS.has(type);
  // It is a menu of its PV's states, unless it has actions of its own.
  return (
    propertyOf(widget, 'actions_from_pv') !== 'false' || childrenOf(childOf(widget, 'actions')).length === 0
  );
}

/** False for a widget that is switched off, with no rule to switch it on. */
function takesInput(widget: Element): boolean {
  const ruled = childrenOf(childOf(widget, 'rules')).map((rule) => rule.getAttribute('prop_id'));
  const isFixed = (property: string, value: string): boolean =>
    propertyOf(widget, property) === value && !ruled.includes(property);
  return !isFixed('enabled', 'false') && !isFixed('editable', 'false') && !isFixed('read_only', 'true');
}

/** An element's own macros win over the outer ones, and each may use those before it. */
function withMacros(element: Element | undefined, outer: Macros): Macros {
  const own = childrenOf(childOf(element, 'macros'));
  if (own.length === 0) return outer;
  const macros = new Map(outer);
  for (const macro of own)
    macros.set(
      macro.tagName,
      expand(textOf(macro), (name) => macros.get(name)),
    );
  return macros;
}

/** A widget's properties count as macros too: an action usually writes to `$(pv_name)`. */
function valuesFor(widget: Element, macros: Macros): MacroValues {
  return (name) => {
    const property = childOf(widget, name);
    return macros.get(name) ?? (property || name === 'pv_name' ? textOf(property) : undefined);
  };
}

function typeOf(widget: Element): string {
  const type = widget.getAttribute('type') ?? widget.getAttribute('typeId') ?? '';
  return type.slice(type.lastIndexOf('.') + 1).toLowerCase();
}

function childrenOf(parent: Element | undefined): Element[] {
  return [...(parent?.childNodes ?? [])].filter(
    (node): node is Element => node.nodeType === node.ELEMENT_NODE,
  );
}

function childOf(parent: Element | undefined, tag: string): Element | undefined {
  return childrenOf(parent).find(({ tagName }) => tagName === tag);
}

function textOf(element: Element | undefined): string {
  return element?.textContent ?? '';
}

function propertyOf(widget: Element, name: string): string {
  return textOf(childOf(widget, name)).trim();
}

function placeOf(element: Element, { file }: Scope): string {
  return `${file}:${element.lineNumber ?? 1}`;
}
