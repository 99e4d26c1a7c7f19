// Generates the codecs, compiles the source into dist/, and bundles the inspector's page. Its
// arguments go to tsc: an install passes --noCheck, which saves most of the time.
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';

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

/** The page's libraries are in its bundle, so their licences go beside it. */
function bundlePage() {
  const [from, outdir] = ['inspector/page', 'dist/inspector/page'];
  const { metafile } = buildSync({
    entryPoints: ['main.tsx', 'stately.ts', 'style.css'].map((name) => `${from}/${name}`),
    outdir,
    bundle: true,
    minify: true,
    format: 'esm',
    metafile: true,
  });
  for (const name of ['index.html', 'stately.html', 'icon.svg'])
    cpSync(`${from}/${name}`, `${outdir}/${name}`);
  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => /^.*node_modules\/[^/]+/.exec(path) ?? [],
  );
  const licences = [...new Set(folders)].map(
    (folder) => `${basename(folder)}\n\n${readFileSync(`${folder}/LICENSE`, 'utf8')}`,
  );
  writeFileSync(`${outdir}/LICENSES.txt`, licences.join('\n\n'));
}

['transport', 'storage'].filter((folder) => existsSync(`${folder}/proto`)).forEach(generateCodec);
run('typescript/bin/tsc', ...process.argv.slice(2));
bundlePage();
if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755);
writeFileSync('dist/.built', '');
