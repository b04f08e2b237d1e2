// A large node has thousands of parameters of a few types. Their PVs share what is equal, to save memory.
import type { RecordShape } from '../records/base/definition.js';
import type { DataType } from '../secop/datainfo.js';
import type { Style } from './layout.js';
import type { Leaf } from './leaf.js';

export class SharedLeaves {
  /** By type, and then by the unit that `$` stands for. */
  private readonly known = new Map<DataType | 'status', Map<string, readonly Leaf[]>>();

  /** Leaves that the mapping has changed for one parameter are not shared. */
  of(type: DataType | 'status', style: Style, make: () => readonly Leaf[]): readonly Leaf[] {
    const isPlain = ({ path }: Leaf): boolean => {
      const { EGU, PREC, labels } = style.overrideAt(path);
      return EGU === undefined && PREC === undefined && labels === undefined;
    };
    const byUnit = this.known.get(type) ?? new Map<string, readonly Leaf[]>();
    const known = byUnit.get(style.mainUnit);
    if (known?.every(isPlain)) {
      known.forEach(() => style.count());
      return known;
    }
    const leaves = make();
    if (!known && leaves.every(isPlain)) this.known.set(type, byUnit.set(style.mainUnit, leaves));
    return leaves;
  }
}

export class SharedShapes {
  private readonly known = new Map<string, RecordShape>();
  private readonly kept = new Set<RecordShape>();

  shared(shape: RecordShape): RecordShape {
    if (this.kept.has(shape)) return shape;
    // JSON alone would write both infinities as null.
    const text = `${shape.low} ${shape.high} ${JSON.stringify(shape)}`;
    const known = this.known.get(text);
    if (known) return known;
    this.known.set(text, shape);
    this.kept.add(shape);
    return shape;
  }
}
