// The `status` parameter. Only a code's hundreds have a meaning that every node shares.
import type { Json } from './json.js';

export const STATUS_GROUPS = ['DISABLED', 'IDLE', 'WARN', 'BUSY', 'ERROR'] as const;
export type StatusGroup = (typeof STATUS_GROUPS)[number];

export interface Status {
  readonly code: number;
  readonly text: string;
}

/** A code outside 0 to 499 has no meaning, and is safest taken as an error. */
export function statusGroup(code: number): StatusGroup {
  return STATUS_GROUPS[Math.floor(code / 100)] ?? 'ERROR';
}

export function isFinalizing(code: number): boolean {
  return code >= 390 && code < 400;
}

/** Reads `[code, text]`, or a bare code. `codes` turns a name into its code. */
export function parseStatus(value: Json, codes?: ReadonlyMap<string, number>): Status | undefined {
  const [first, text] = Array.isArray(value) ? value : [value];
  const code = typeof first === 'string' ? codes?.get(first) : first;
  if (typeof code !== 'number' || !Number.isInteger(code)) return undefined;
  return { code, text: typeof text === 'string' ? text : '' };
}
