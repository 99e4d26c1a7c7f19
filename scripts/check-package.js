// Installs the package as a user would, from a tarball and from git, each in an empty folder. There
// it runs the demo and the inspector, and the docs' code samples, which it also checks against the types.
// Its argument, if any, is a folder that has the install from git already.
import { execFile, spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { writeSamples } from './samples.js';

const root = join(import.meta.dirname, '..');

async function run(cwd, command, ...args) {
  console.error(`  ${command} ${args.join(' ')}`);
  const { stdout } = await promisify(execFile)(command, args, { cwd, timeout: 300_000 });
  return stdout;
}

function install(folder, source) {
  return run(root, process.execPath, 'scripts/install-package.js', folder, source);
}

async function checkInspector(folder) {
  const svg = await run(folder, 'npx', '--no', 'tutti', 'export', 'proposer', '--format', 'svg');
  if (!svg.includes('canvassing')) throw new Error('the exported chart lacks its states');

  const args = ['node_modules/.bin/tutti', 'sim', '--seeds', '1', '--inspect', '--port', '0'];
  const child = spawn(process.execPath, args, {
    cwd: folder,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  try {
    for await (const url of createInterface(child.stdout)) {
      if (!url.startsWith('http:')) continue;
      for (const path of ['', 'main.js', 'style.css', 'icon.svg', 'layout?role=member']) {
        const { status } = await fetch(url + path);
        if (status !== 200) throw new Error(`the inspector answers /${path} with ${status}`);
      }
      return;
    }
    throw new Error('the inspector printed no URL');
  } finally {
    child.kill();
  }
}

async function checkSamples(folder) {
  const samples = writeSamples(folder);
  for (const { file, prints } of samples) {
    const printed = (await run(folder, process.execPath, file)).trim();
    if (printed !== (prints ?? printed)) throw new Error(`${file} printed "${printed}"`);
  }

  // This shows that the types are real: were they `any`, it would not be an error.
  const misuse = "import { startNode } from 'tutti';\n// @ts-expect-error\nawait startNode({});\n";
  writeFileSync(join(folder, 'misuse.ts'), misuse);
  // The package's types must need no others, and the samples need only this of Node's.
  writeFileSync(join(folder, 'process.d.ts'), 'declare const process: { exit(code: 0): never };\n');
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const options = [
    '--noEmit',
    '--strict',
    '--checkJs',
    '--module',
    'nodenext',
    '--target',
    'es2022',
  ];
  const files = ['misuse.ts', 'process.d.ts', ...samples.map(({ source }) => source)];
  await run(folder, process.execPath, tsc, ...options, ...files);
}

const scratch = mkdtempSync(join(tmpdir(), 'tutti-package-'));
try {
  const fromTarball = join(scratch, 'from-tarball');
  const tarball = await run(root, 'npm', 'pack', '--silent', '--pack-destination', scratch);
  await install(fromTarball, join(scratch, tarball.trim()));
  const fromGit = process.argv[2] ?? join(scratch, 'from-git');
  if (!process.argv[2]) await install(fromGit, `git+${pathToFileURL(root)}`);
  console.log(await run(fromTarball, 'npx', '--no', 'tutti', 'demo'));
  // Both have the same files, so a short demo will do for the second.
  console.log(await run(fromGit, 'npx', '--no', 'tutti', 'demo', join(root, 'README.md')));
  await Promise.all([fromTarball, fromGit].map(checkInspector));
  await checkSamples(fromTarball);
  console.log('The package works from a tarball and from git.');
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
