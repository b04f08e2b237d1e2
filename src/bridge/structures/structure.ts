// A record whose value is a struct, tuple, table or matrix, for servers that keep it whole.
import { type Conversion, arrayOf, conversionOf, elementKind, numberKind } from '../../catalogue/layout.js';
import type { Leaf } from '../../catalogue/leaf.js';
import type { PendingPut, Value } from '../../pv/pv.js';
import type { Data, Form, Structure } from '../../pv/structure.js';
import { isNumeric } from '../../secop/datainfo.js';
import type { Json } from '../../secop/json.js';
import type { Change } from '../module/value-tree.js';
import { tableOf } from './table.js';

/** These are functions because a record outlives a new description, which may change their answers. */
export interface StructureSource {
  leaf(): Leaf | undefined;
  /** The whole SECoP value that the record shows a part of. */
  shown(): Json | undefined;
  /** `logged` stands for the change in logs. */
  write(change: Change, logged: Value, put: PendingPut): void;
}

interface Layout extends Omit<Conversion, 'type'> {
  readonly form: Form;
}

const layouts = new WeakMap<Leaf, Layout>();

export function structureOf(source: StructureSource): Structure | undefined {
  const form = layoutOf(source.leaf())?.form;
  if (!form) return undefined;
  let last: { readonly part: Json; readonly data: Data | undefined } | undefined;
  return {
    form,
    read() {
      const leaf = source.leaf();
      const part = leaf?.access.get(source.shown());
      if (part === undefined) return undefined;
      if (last?.part !== part) last = { part, data: layoutOf(leaf)?.toData(part) };
      return last.data;
    },
    put(data, put): void {
      const leaf = source.leaf();
      const layout = layoutOf(leaf);
      if (!leaf || !layout) return put.fail('the PV is no longer served');
      const { access } = leaf;
      source.write(
        (newest) => access.set(newest, layout.toJson(data, access.get(newest))),
        textOf(data),
        put,
      );
    },
  };
}

export function textOf(data: Data): string {
  return JSON.stringify(data, (_, part: unknown) => (part instanceof Uint8Array ? [...part] : part));
}

export function isWideInteger(leaf: Leaf | undefined): boolean {
  const type = leaf?.datatype;
  if (leaf?.properties.type !== 'DOUBLE') return false;
  return type?.kind === 'enum' || (isNumeric(type) && numberKind(type) === 'long');
}

function layoutOf(leaf: Leaf | undefined): Layout | undefined {
  if (!leaf) return undefined;
  const layout = layouts.get(leaf) ?? newLayout(leaf);
  if (layout) layouts.set(leaf, layout);
  return layout;
}

function newLayout({ datatype, form, inRows }: Leaf): Layout | undefined {
  if (!datatype || datatype.kind === 'unknown') return undefined;
  if (datatype.kind === 'matrix' && !inRows)
    return { ...conversionOf(datatype), form: { kind: 'matrix', element: elementKind(datatype) } };
  if (form !== 'json') return undefined;
  const table = inRows ? tableOf(datatype) : undefined;
  if (table) return { ...table, form: { kind: 'table', columns: table.columns } };
  const conversion = inRows ? arrayOf(conversionOf(datatype)) : conversionOf(datatype);
  return { ...conversion, form: { kind: 'structure', type: conversion.type } };
}
