// `${NAME}` wears private-use brackets while YAML is parsed, since braces would end a `{ … }` map.
// Its value goes in afterwards, so it can never be taken for YAML.
import { type Document, isPair, isScalar, visit } from 'yaml';
import type { Slip } from './yaml-slips.js';

export const VARIABLE = /\$\{(\w+)\}/g;
const MASKED_VARIABLE = /\$\ue000(\w+)\ue001/g;

/** Every character keeps its offset. */
export function maskVariables(text: string): string {
  return text.replace(VARIABLE, '$\ue000$1\ue001');
}

/** Makes each scalar the text that was written, with its variables filled in. Gives those that are not set. */
export function scalarsToText(document: Document, env: NodeJS.ProcessEnv): Slip[] {
  const unset: Slip[] = [];
  visit(document, {
    Scalar(key, scalar, ancestors) {
      if ((scalar.value === null && key !== 'key') || typeof scalar.value === 'symbol') return;
      if (key === 'value' && typeof scalar.value !== 'string' && isConstantOfView(ancestors)) return;
      const written = typeof scalar.value === 'string' ? scalar.value : (scalar.source ?? '');
      scalar.value = written.replace(MASKED_VARIABLE, (_, name: string) => {
        const message = `the environment variable ${name} is not set`;
        if (env[name] === undefined) unset.push({ offset: scalar.range?.[0] ?? 0, message });
        return env[name] ?? '';
      });
    },
  });
  return unset;
}

/** Only here do quotes matter: `value: 2408` is a number, and `value: "2408"` is text. */
function isConstantOfView(ancestors: readonly unknown[]): boolean {
  const keys = ancestors.filter(isPair).map(({ key }) => (isScalar(key) ? key.value : undefined));
  return keys.at(-1) === 'value' && keys.at(-3) === 'views';
}
