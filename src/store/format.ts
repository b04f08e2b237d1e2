// Saved state to and from its stored form. The errors say what is wrong, for the log.
import { FORMAT_VERSION, savedState, type SavedState } from './state.js';

export type Description = SavedState['description'];

/** The description stays apart, because it is large and rarely changes. */
export interface EncodedState {
  /** JSON of everything else. */
  rest: string;
  description: Description;
}

export function checkVersion(version: unknown): void {
  if (version === FORMAT_VERSION) return;
  throw new Error(
    typeof version === 'number' && version > FORMAT_VERSION
      ? `it has format version ${version}, and this bridge knows only version ${FORMAT_VERSION}`
      : 'it is damaged: no valid format version',
  );
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('it is damaged: not JSON');
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function check(value: unknown, complaint: string): SavedState {
  const result = savedState.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Error(`${complaint}: ${issue?.path.join('.') || 'state'}: ${issue?.message ?? 'invalid'}`);
}

/** `value` comes from JSON.parse, so its description needs no walk to show that it is JSON. */
export function decodeState(value: unknown): SavedState {
  if (!isObject(value)) throw new Error('it is damaged: not an object');
  const { description, ...rest } = value;
  const state = check(rest, 'it is damaged');
  return description === undefined ? state : { ...state, description: description as Description };
}

/** Refuses what could not be read back, such as NaN: once saved, it would block all later saves. */
export function encodeState({ description, ...rest }: SavedState): EncodedState {
  return { rest: JSON.stringify(check(rest, 'it is not valid')), description };
}
