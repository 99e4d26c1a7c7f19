// The code samples of the README and the docs, as programs for a folder that has the package.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';

const root = join(import.meta.dirname, '..');
const setting = readFileSync(join(root, 'test/docs/setting.js'), 'utf8');
const GIVEN = [...setting.matchAll(/^export (?:const (\w+)|\{ (.*) \})/gm)].flatMap(
  ([, name, names]) => name ?? names.split(', '),
);

function programOf(sample) {
  const defines = (name) => new RegExp(`(const|import) (\\{[^}]*)?\\b${name}\\b`).test(sample);
  const needed = GIVEN.filter((name) => new RegExp(`\\b${name}\\b`).test(sample) && !defines(name));
  // One that needs nothing is a whole program, and must end by itself.
  if (needed.length === 0) return sample;
  return `import { ${needed.join(', ')} } from './setting.js';\n${sample}process.exit(0);\n`;
}

/** Gives the file that has each as written, the one that runs, and what a comment in it says that it prints. */
export function writeSamples(folder) {
  writeFileSync(join(folder, 'setting.js'), setting);
  const pages = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  return ['../README.md', ...pages].flatMap((page) => {
    const text = readFileSync(join(root, 'docs', page), 'utf8');
    return [...text.matchAll(/```([jt]s)\n(.*?)```/gs)].map(([, language, sample], at) => {
      const name = `${/(\w[\w-]*)\.md/.exec(page)[1]}-${at + 1}`;
      const [source, file] = [`${name}.${language}`, `${name}.mjs`];
      writeFileSync(join(folder, source), programOf(sample));
      writeFileSync(
        join(folder, file),
        transformSync(programOf(sample), { loader: language }).code,
      );
      return { source, file, prints: /\/\/ Prints: (.*)/.exec(sample)?.[1] };
    });
  });
}
