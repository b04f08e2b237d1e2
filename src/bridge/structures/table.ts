// An array of structs or tuples of scalars, as columns.
import { type Conversion, conversionOf, listOf, marked, membersOf } from '../../catalogue/layout.js';
import { member } from '../../catalogue/leaf.js';
import type { Data, PvDataType } from '../../pv/structure.js';
import type { DataType } from '../../secop/datainfo.js';
import type { Json } from '../../secop/json.js';
import { ValueError } from '../../secop/types/base.js';

export interface Table extends Omit<Conversion, 'type'> {
  readonly columns: ReadonlyMap<string, PvDataType>;
}

/** Undefined unless a row has members, and only scalars. */
export function tableOf(rowType: DataType): Table | undefined {
  if (rowType.kind !== 'struct' && rowType.kind !== 'tuple') return undefined;
  const members = [...membersOf(rowType)];
  const columns = new Map(members.map(([name, { conversion }]) => [name, conversion.type]));
  const flat = [...columns.values()].every(({ kind }) => kind !== 'array' && kind !== 'structure');
  if (!flat || columns.size === 0) return undefined;
  const row = conversionOf(rowType);
  return {
    columns,
    toData: (rows) =>
      Object.fromEntries(
        members.flatMap(([name, { key, conversion }]) => {
          const cells = (rows as Json[]).map((one) => member(key).get(one));
          // A column has no way to leave out one cell, and a made-up one would look valid.
          const whole = cells.every((cell) => cell !== undefined);
          return whole ? [[name, cells.map((cell) => conversion.toData(cell))]] : [];
        }),
      ),
    toJson(data, newest) {
      const given = [...marked(data, columns)].map(([name, cells]) => [name, listOf(cells)] as const);
      const old = Array.isArray(newest) ? newest : undefined;
      const length = given[0]?.[1].length;
      if (length === undefined) throw new ValueError('no column is given');
      if (given.some(([, cells]) => cells.length !== length))
        throw new ValueError('the columns differ in length');
      if (old && given.length < columns.size && length !== old.length)
        throw new ValueError(
          `there are ${old.length} rows, not ${length}; write every column to change that`,
        );
      return Array.from({ length }, (_, index) => {
        const cells: Data = Object.fromEntries(given.map(([name, column]) => [name, column[index]]));
        return row.toJson(cells, old?.[index]);
      });
    },
  };
}
