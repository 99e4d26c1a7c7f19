// Generates the codecs, compiles the source into dist/, and copies the codecs beside it.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

process.chdir(join(import.meta.dirname, '..'));
const { resolve } = createRequire(import.meta.url);

function run(tool, ...args) {
  try {
    execFileSync(process.execPath, [resolve(tool), ...args], { stdio: ['ignore', 2, 2] });
  } catch {
    process.exit(1);
  }
}

function generateCodec(folder) {
  const sources = readdirSync(`${folder}/proto`).map((name) => `${folder}/proto/${name}`);
  const unused = ['create', 'verify', 'convert', 'delimited', 'typeurl', 'service'];
  mkdirSync(`${folder}/generated`, { recursive: true });
  run(
    'protobufjs-cli/bin/pbjs',
    ...['--target', 'static-module', '--wrap', 'esm', '--dts', '--root', `tutti-${folder}`],
    ...['--force-number', '--null-semantics', ...unused.map((part) => `--no-${part}`)],
    ...['--out', `${folder}/generated/codec.js`, ...sources],
  );
  cpSync(`${folder}/generated`, `dist/${folder}/generated`, { recursive: true });
}

['transport', 'storage'].filter((folder) => existsSync(`${folder}/proto`)).forEach(generateCodec);
run('typescript/bin/tsc');
if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755);
writeFileSync('dist/.built', '');
