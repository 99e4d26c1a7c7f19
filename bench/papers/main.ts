// Runs the product's statecharts in the settings of its papers, and writes docs/papers.md.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { note } from '../../cli/output/stderr.js';
import { describeError } from '../../core/errors.js';
import { isKept, keep, keptSection } from './page/kept.js';
import { writePage } from './page/write.js';
import { seededRun } from './run.js';
import { STUDIES } from './studies.js';
import { inTurn } from './study.js';

const DOCS = join(import.meta.dirname, '../../../docs');

const command = new Command('npm run papers --')
  .description("Sets Tutti's figures beside its papers'. A full run takes most of an hour.")
  .option('--out <folder>', 'where to write papers.md and charts/ (default: docs)')
  .option('--quick', 'use tiny sizes; needs --out')
  .addOption(
    new Option(
      '--only <study...>',
      'run only these; the docs keep the rest from the last run here',
    ).choices(Object.keys(STUDIES)),
  )
  .parse();
const {
  out,
  only,
  quick = false,
} = command.opts<{ out?: string; only?: string[]; quick?: boolean }>();
if (quick && out === undefined) {
  command.error('A quick run must not replace the docs; give it a folder with --out.');
}
const folder = out ?? DOCS;
try {
  // Now, and not after minutes of simulation.
  mkdirSync(folder, { recursive: true });
} catch (error) {
  command.error(`Cannot write to ${folder}: ${describeError(error)}`);
}

function progress(text: string): void {
  note(`${process.uptime().toFixed(0).padStart(4)} s  ${text}`);
}

const isChosen = (name: string): boolean => only?.includes(name) ?? true;
const wanted = Object.entries(STUDIES).filter(([name]) => isChosen(name) || out === undefined);
const lacking = wanted.map(([name]) => name).filter((name) => !isChosen(name) && !isKept(name));
if (lacking.length > 0) {
  command.error(
    `The docs also need ${lacking.join(', ')}, which never ran here; add them, or give --out.`,
  );
}

const sections = await inTurn(wanted, async ([name, study]) => {
  if (!isChosen(name)) return keptSection(name);
  const section = await study(seededRun(quick, (trial) => progress(`[${name}] ${trial}`)));
  if (!quick) keep(name, section);
  return section;
});
progress(`Wrote ${await writePage(folder, sections, quick)}`);

// The findings are about the papers' sizes, so a quick run is not held to them.
const unsupported = quick ? [] : sections.flatMap((section) => section.unsupported);
for (const finding of unsupported) note(`The figures no longer bear this out: ${finding}`);
if (unsupported.length > 0) process.exitCode = 1;
