// Units and labels as EPICS clients can show them.
import { cutText } from '../pv/text.js';

const ASCII: readonly (readonly [RegExp, string])[] = [
  [/[\u2126\u03a9]/g, 'Ohm'],
  [/[\u00b5\u03bc]/g, 'u'],
  [/\u2103/g, 'degC'],
  [/\u2109/g, 'degF'],
  [/\u00b0/g, 'deg'],
  [/[\u212b\u00c5](?!\p{Ll})/gu, 'Ang'],
  [/[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+/g, '^$&'],
  [/[\u00b7\u22c5\u00d7]/g, '*'],
  [/\u00df/g, 'ss'],
  [/\u2030/g, 'permil'],
];

export function toAscii(text: string): string {
  if (/^[ -~]*$/.test(text)) return text;
  return ASCII.reduce((result, [pattern, replacement]) => result.replace(pattern, replacement), text)
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[\u2212\u2010-\u2015]/g, '-')
    .replace(/\s/g, ' ')
    .replace(/[^ -~]/gu, '?');
}

/** `$` stands for the unit of the module's value, and `%%` for a percent sign. */
export function expandUnit(unit: string, mainUnit: string): string {
  const expanded = unit.replaceAll('$', () => mainUnit).replaceAll('%%', '%');
  return expanded.startsWith('/') ? `1${expanded}` : expanded;
}

/** Cuts labels to size; those that then collide, or are empty, end in their code. */
export function uniqueLabels(
  members: readonly { label: string; code: number }[],
  maxBytes: number,
): string[] {
  const cut = members.map(({ label }) => cutText(label, maxBytes));
  const uses = new Map<string, number>();
  for (const label of cut) uses.set(label, (uses.get(label) ?? 0) + 1);
  return members.map(({ label, code }, index) => {
    let unique = cut[index] ?? '';
    if (unique !== '' && uses.get(unique) === 1) return unique;
    for (let attempt = 0; uses.has(unique); attempt++) {
      const suffix = attempt === 0 ? `~${code}` : `~${code}.${attempt}`;
      unique = cutText(label, maxBytes - suffix.length) + suffix;
    }
    uses.set(unique, 1);
    return unique;
  });
}

export function firstLine(text: string): string {
  return cutText(/^\s*([^\n\r]*)/.exec(text)?.[1] ?? '', 1023);
}
