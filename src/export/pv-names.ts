// The names by which generated screens and devices reach a PV.

export type Protocol = 'ca' | 'pva';

/** The channel that carries a PV's whole text. An alias may already look like a field. */
export function longTextName(name: string): string {
  return name.includes('.') ? `${name}$` : `${name}.VAL$`;
}
