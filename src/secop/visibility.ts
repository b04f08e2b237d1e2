// The `visibility` property: which roles are shown a module or an accessible, and which may write it.
import type { Json } from './json.js';

/** The lowest role that has a right; `hidden` if none has. */
export type Visibility = 'user' | 'advanced' | 'expert' | 'hidden';

export interface Visibilities {
  readonly visibility: Visibility;
  readonly writeVisibility: Visibility;
}

/** Version 2.0 has a letter each for expert, advanced and user: `w` writes, `r` reads and `-` hides. */
export function parseVisibility(value: Json | undefined): Visibilities {
  // Frappy up to 0.20.4 sends 1 for user, 2 for advanced and 3 for expert.
  if (value === 2 || value === 3) return parseVisibility(value === 2 ? 'advanced' : 'expert');
  if (value === 'advanced' || value === 'expert') return { visibility: value, writeVisibility: value };
  const letters = typeof value === 'string' && /^[wr-]{3}$/.test(value) ? value : 'www';
  const above = (barred: RegExp): Visibility =>
    (['hidden', 'expert', 'advanced'] as const)[letters.search(barred)] ?? 'user';
  return { visibility: above(/-/), writeVisibility: above(/[r-]/) };
}

const RANKS = { user: 0, advanced: 1, expert: 2, hidden: 3 } as const;

export function reaches(role: Visibility, lowest: Visibility): boolean {
  return RANKS[role] >= RANKS[lowest];
}

/** The stronger restriction counts, the module's or the accessible's. */
export function roleMayWrite(role: Visibility, module: Visibilities, accessible: Visibilities): boolean {
  return reaches(role, module.writeVisibility) && reaches(role, accessible.writeVisibility);
}
