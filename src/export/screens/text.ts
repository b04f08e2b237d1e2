// Text from a node or a mapping, made safe from Phoebus's macros.

/**
 * Phoebus would fill `$(X)` and `${X}` from its macros and its environment. Tooltips replace
 * `$(pv_value)` before they look at backslashes, so that one also gets an invisible word joiner.
 */
export function literal(text: string): string {
  return text.replaceAll('$(pv_value)', () => '$\u2060(pv_value)').replaceAll('$', () => '\\$');
}

export function oneLine(text: string): string {
  return text.replace(/\s+/g, ' ').trim();
}

/** SECoP makes a description's first line its title. */
export function titleOf(description: string): string {
  return description.trim().split(/[\r\n]/, 1)[0] ?? '';
}
