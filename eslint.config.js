import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// Each folder of src/ and the folders that it may import: see docs/architecture.md.
const layers = {
  secop: [],
  ca: [],
  store: [],
  config: [],
  records: ['ca'],
  bridge: ['secop', 'ca', 'records', 'store', 'config'],
  export: ['bridge'],
  http: ['bridge'],
  sim: ['secop'],
};

function layerRule([folder, allowed]) {
  const group = [...Object.keys(layers), 'cli']
    .filter((other) => other !== folder && !allowed.includes(other))
    .flatMap((other) => [`../${other}/**`, `../../${other}/**`]);
  const message = `src/${folder} may import only: ${allowed.join(', ') || 'itself'}.`;
  return {
    files: [`src/${folder}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] },
  };
}

export default defineConfig(
  { ignores: ['dist', '.venv', '.cache'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['**/*.{js,mjs}'],
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } },
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
    },
  },
  {
    // It takes a field table that suits every record for one that suits only the base class.
    files: ['src/records/**/*.ts'],
    rules: { '@typescript-eslint/no-unsafe-class-instance-assignment': 'off' },
  },
  Object.entries(layers).map(layerRule),
);
