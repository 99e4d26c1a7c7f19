// Writes the docs' statecharts with the code of `tutti export`. With --check it writes nothing, and
// fails if any is stale.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { allCharts } from '../dist/inspector/charts/catalogue.js';
import { toSvg } from '../dist/inspector/charts/svg.js';

process.chdir(join(import.meta.dirname, '../docs'));
const FOLDER = 'statecharts';
const charts = allCharts();

const page = [
  '# Statecharts',
  'Drawn from the machines that run, by `npm run charts`. The [inspector](inspector.md#reading-a-chart)\npage explains the notation.',
  ...charts.map(({ id, description }) => `## ${id}\n\n![${description}](${FOLDER}/${id}.svg)`),
];
const wanted = new Map([[`${FOLDER}.md`, page.join('\n\n')]]);
for (const chart of charts) wanted.set(`${FOLDER}/${chart.id}.svg`, await toSvg([chart]));

mkdirSync(FOLDER, { recursive: true });
const paths = new Set([
  ...wanted.keys(),
  ...readdirSync(FOLDER).map((name) => `${FOLDER}/${name}`),
]);
const stale = [...paths].filter(
  (path) => !existsSync(path) || readFileSync(path, 'utf8') !== `${wanted.get(path)}\n`,
);

if (!process.argv.includes('--check')) {
  for (const path of stale) {
    if (wanted.has(path)) writeFileSync(path, `${wanted.get(path)}\n`);
    else rmSync(path);
  }
} else if (stale.length > 0) {
  console.error(`Stale in docs/: ${stale.join(', ')}. Run "npm run charts".`);
  process.exitCode = 1;
}
