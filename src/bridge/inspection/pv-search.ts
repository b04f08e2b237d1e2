// Finds served PVs by parts of their names.
import type { Pv } from '../../pv/pv.js';
import { DbRecord } from '../../records/base/record.js';
import type { Directory } from '../directory.js';
import { type ValueView, shorten, valueView } from './value-view.js';
import type { Steps } from './bridge-view.js';

export interface PvView {
  readonly name: string;
  readonly type: string;
  readonly count: number;
  readonly description: string;
  readonly value: ValueView;
}

export interface SearchResult {
  readonly pvs: readonly PvView[];
  /** There are further matches. */
  readonly more: boolean;
}

const MOST_MATCHES = 50;
const NAMES_PER_STEP = 500;

/** A name matches if it holds every word of `query`, in any case. */
export function* searchPvs(directory: Directory, query: string): Steps<SearchResult> {
  const words = query.toLowerCase().split(/\s+/);
  // A set, since a node that is listed anew between two steps comes round again.
  const names = new Set<string>();
  let seen = 0;
  for (const { name } of directory.listings()) {
    const lower = name.toLowerCase();
    if (words.every((word) => lower.includes(word)) && names.add(name).size > MOST_MATCHES) break;
    if (++seen % NAMES_PER_STEP === 0) yield;
  }
  // Read last, so that the values are as new as the answer.
  const pvs = [...names].slice(0, MOST_MATCHES).flatMap((name) => {
    const pv = directory.open(name);
    if (!pv) return [];
    const description = shorten(descriptionOf(pv));
    return [{ name, type: pv.type, count: pv.capacity, description, value: valueView(pv) }];
  });
  return { pvs, more: names.size > MOST_MATCHES };
}

// Not through the DESC field, which would then stay in memory.
function descriptionOf(pv: Pv): string {
  return pv instanceof DbRecord ? String(pv.setting('DESC') ?? '') : '';
}
