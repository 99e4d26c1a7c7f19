// Installs the package as a user would, from a tarball and from git, each in an empty folder. There
// it runs the demo and the README's example, and compiles that example against the types.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const root = join(import.meta.dirname, '..');
const readme = readFileSync(join(root, 'README.md'), 'utf8');
const [, example] = /```js\n(.*?)```/s.exec(readme);
const [, promised] = /\/\/ Prints: (.*)/.exec(example);

function run(cwd, command, ...args) {
  console.error(`  ${command} ${args.join(' ')}`);
  return execFileSync(command, args, {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 300_000,
  });
}

function check(folder, source) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }\n');
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', source);
  console.log(run(folder, 'npx', '--no', 'tutti', 'demo'));

  writeFileSync(join(folder, 'example.js'), example);
  const printed = run(folder, process.execPath, 'example.js').trim();
  if (printed !== promised) throw new Error(`the README's example printed "${printed}"`);

  // The last line shows that the types are real: were they `any`, it would not be an error.
  writeFileSync(
    join(folder, 'typed.ts'),
    `${example}\n// @ts-expect-error\nawait startNode({});\n`,
  );
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const options = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022'];
  run(folder, process.execPath, tsc, ...options, 'typed.ts');
}

const scratch = mkdtempSync(join(tmpdir(), 'tutti-package-'));
try {
  const tarball = run(root, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim();
  check(join(scratch, 'from-tarball'), join(scratch, tarball));
  check(join(scratch, 'from-git'), `git+${pathToFileURL(root)}`);
  console.log('The package works from a tarball and from git.');
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
