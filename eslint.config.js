import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { builtinModules } from 'node:module';
import typescript from 'typescript-eslint';

/** A folder imports only from the rows after its own. */
const LAYERS = [
  ['cli'],
  ['inspector', 'sim'],
  ['actors'],
  ['ordering'],
  ['dissemination', 'membership'],
  ['machines'],
  ['transport', 'storage', 'config'],
  ['core'],
];
const OUTSIDE_THE_LAYERS = ['test', 'bench', 'examples'];

/** The code that may touch the real world. All else goes through `Host`. */
const REAL_WORLD = [
  'cli/**',
  'inspector/**',
  'config/**',
  'actors/real/**',
  'transport/keys/**',
  'transport/zeromq/**',
  'storage/file-disk.ts',
  'sim/settle.ts',
];
const PURE_BUILTINS = new Set(['zlib', 'buffer']);
const THROUGH_HOST = 'Protocol code reaches time, randomness, the network and files through Host.';

function layerRule(folder, row) {
  const notBelow = [...LAYERS.slice(0, row + 1).flat(), ...OUTSIDE_THE_LAYERS];
  const forbidden = notBelow.filter((other) => other !== folder).join('|');
  const message = `${folder}/ imports only from the layers below it.`;
  const patterns = [{ regex: `^(\\.\\./)+((${forbidden})/|index\\.js$)`, message }];
  return {
    files: [`${folder}/**/*.{ts,tsx}`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
  };
}

const hostRule = {
  files: LAYERS.flat().map((folder) => `${folder}/**/*.ts`),
  ignores: REAL_WORLD,
  rules: {
    'no-restricted-globals': [
      'error',
      ...['Date', 'performance', 'process', 'crypto', 'fetch', 'globalThis', 'global', 'console']
        .concat(['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask'])
        .map((name) => ({ name, message: THROUGH_HOST })),
    ],
    'no-restricted-properties': [
      'error',
      { object: 'Math', property: 'random', message: THROUGH_HOST },
      { object: 'AbortSignal', property: 'timeout', message: THROUGH_HOST },
    ],
    'no-restricted-imports': [
      'error',
      { name: 'node:crypto', allowImportNames: ['createHash'], message: THROUGH_HOST },
      ...builtinModules
        .filter((name) => !PURE_BUILTINS.has(name))
        .flatMap((name) => (name === 'crypto' ? [name] : [name, `node:${name}`]))
        .concat('zeromq', 'winston')
        .map((name) => ({ name, message: THROUGH_HOST })),
    ],
  },
};

export default defineConfig(
  { ignores: ['dist', 'coverage', '**/generated'] },
  js.configs.recommended,
  {
    files: ['**/*.js'],
    languageOptions: {
      globals: { process: 'readonly', console: 'readonly', Buffer: 'readonly', fetch: 'readonly' },
    },
  },
  { files: ['test/**/*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['**/*.{ts,tsx}'],
    ignores: ['test/**', 'examples/**'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  LAYERS.flatMap((folders, row) => folders.map((folder) => layerRule(folder, row))),
  hostRule,
);
