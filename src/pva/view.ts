// What a name stands for, and how it is shown. Channels to the same thing share one view.
import { isDeepStrictEqual } from 'node:util';
import type { Shape } from '../pv/channel-name.js';
import type { Pv, Value } from '../pv/pv.js';
import type { Form, ModulePv } from '../pv/structure.js';
import { FlatPresentation } from './nt/flat.js';
import { Sample } from './nt/layout.js';
import { modulePresentation } from './nt/module.js';
import type { Presentation } from './nt/presentation.js';
import { structuredPresentation } from './nt/structured.js';

export interface Target {
  /** For a module, the shape of its leading part. */
  readonly shape: Shape;
  readonly module: ModulePv | undefined;
}

const SAMPLE_WEIGHT = 512;

export function plainShape(pv: Pv): Shape {
  return { pv, source: pv, type: pv.type, capacity: pv.capacity, longString: false };
}

export class View {
  readonly presentation: Presentation;
  readonly pv: Pv;
  /** A module's PVs besides `pv`. */
  readonly parts: readonly Pv[];
  private readonly forms: Form[] = [];
  private latest: Sample | undefined;
  /** What `latest` was made from: the reading, metadata and description, then each part's reading. */
  private readonly seen: unknown[] = [];

  constructor({ shape, module }: Target) {
    this.pv = shape.pv;
    if (module) {
      const whole = modulePresentation(module, shape.pv, (pv) => this.present(plainShape(pv)));
      this.presentation = whole;
      this.parts = whole.parts;
    } else {
      this.presentation = this.present(shape);
      this.parts = [];
    }
  }

  /** For a module, the worst of its parts. */
  get severity(): number {
    let { severity } = this.pv.reading;
    for (const { reading } of this.parts) severity = Math.max(severity, reading.severity);
    return severity;
  }

  /** The same object for as long as nothing changes. */
  sample(): Sample {
    const { pv, seen, parts } = this;
    const { reading, metadata, description } = pv;
    let same = seen[0] === reading && seen[1] === metadata && seen[2] === description;
    for (let index = 0; same && index < parts.length; index++)
      same = seen[3 + index] === parts[index]?.reading;
    if (same && this.latest) return this.latest;
    let weight = SAMPLE_WEIGHT + weightOf(reading.value);
    for (const part of parts) weight += weightOf(part.reading.value);
    this.latest = new Sample(this.presentation.data(), weight);
    seen[0] = reading;
    seen[1] = metadata;
    seen[2] = description;
    parts.forEach((part, index) => (seen[3 + index] = part.reading));
    return this.latest;
  }

  /** Whether a client that was told of this view can go on with the other. */
  isLike(other: View): boolean {
    const sameType = this.presentation.layout.description.equals(other.presentation.layout.description);
    return sameType && isDeepStrictEqual(this.forms, other.forms);
  }

  private present(shape: Shape): Presentation {
    const whole = shape.longString ? undefined : shape.pv.structure();
    if (!whole) return new FlatPresentation(shape);
    this.forms.push(whole.form);
    return structuredPresentation(shape.pv, whole);
  }
}

function weightOf(value: Value): number {
  return typeof value === 'number' ? 0 : value.length * (Array.isArray(value) ? 8 : 1);
}
