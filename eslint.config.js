import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// Each folder of src/ and the folders that it may import: see docs/architecture.md.
const layers = {
  secop: [],
  pv: [],
  config: [],
  store: [],
  ca: ['pv'],
  pva: ['pv'],
  records: ['pv'],
  catalogue: ['secop', 'config', 'pv', 'records'],
  completion: ['secop', 'config', 'store'],
  bridge: ['secop', 'pv', 'config', 'store', 'records', 'catalogue', 'completion'],
  export: ['catalogue', 'secop', 'config', 'pv', 'records'],
  http: ['bridge'],
  sim: ['secop'],
};

function layerRule([folder, allowed]) {
  const barred = [...Object.keys(layers), 'cli'].filter(
    (other) => other !== folder && !allowed.includes(other),
  );
  const message = `src/${folder} may import only: ${allowed.join(', ') || 'itself'}.`;
  const path = `/^(\\.\\.\\u002f)+(${barred.join('|')})\\u002f/`;
  // By syntax, since no-restricted-imports overlooks import() in code and in types.
  const selector = `:matches(ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration, ImportExpression, TSImportType) Literal[value=${path}]`;
  return {
    files: [`src/${folder}/**/*.ts`],
    rules: { 'no-restricted-syntax': ['error', { selector, message }] },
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
