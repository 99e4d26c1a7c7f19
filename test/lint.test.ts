// The architecture's two rules are only as good as the linter's hold on them.
import { expect, it } from '@jest/globals';
import { ESLint } from 'eslint';
import typescript from 'typescript-eslint';
import config from '../eslint.config.js';

const eslint = new ESLint({
  overrideConfigFile: true,
  overrideConfig: [...config, typescript.configs.disableTypeChecked] as never,
});

async function complaints(filePath: string, code: string) {
  const [{ messages }] = await eslint.lintText(code, { filePath });
  return messages.map(({ message }) => message).filter((text) => /layers|through Host/.test(text));
}

it.each([
  ['machines/member/x.ts', "import '../../actors/node.js';"],
  ['storage/x.ts', "import '../transport/frame.js';"],
  ['core/x.ts', "import '../index.js';"],
  ['machines/x.ts', 'Date.now();'],
  ['ordering/x.ts', 'Math.random();'],
  ['actors/x.ts', 'setTimeout(() => 1, 1);'],
  ['storage/x.ts', "import 'node:fs/promises';"],
  ['sim/x.ts', "import { randomBytes } from 'node:crypto';"],
])('forbids in %s: %s', async (path, code) => {
  expect(await complaints(path, code)).toHaveLength(1);
});

it.each([
  ['machines/member/x.ts', "import '../../storage/journal.js';"],
  ['actors/real/x.ts', "import 'node:fs'; Date.now();"],
])('allows in %s: %s', async (path, code) => {
  expect(await complaints(path, code)).toEqual([]);
});
