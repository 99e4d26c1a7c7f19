// Runs the product's statecharts in the settings of its papers, and writes docs/papers.md.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { note } from '../../cli/output/stderr.js';
import { describeError } from '../../core/errors.js';
import { writePage } from './page/write.js';
import { seededRun } from './run.js';
import { STUDIES } from './studies.js';
import { inTurn } from './study.js';

const DOCS = join(import.meta.dirname, '../../../docs');

const command = new Command('npm run papers --')
  .description("Sets Tutti's figures beside its papers'. A full run takes several minutes.")
  .option('--out <folder>', 'where to write papers.md and charts/ (default: docs)')
  .option('--quick', 'use tiny sizes; needs --out')
  .parse();
const { out, quick = false } = command.opts<{ out?: string; quick?: boolean }>();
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

const sections = await inTurn(STUDIES, (study, at) => {
  return study(seededRun(quick, (trial) => progress(`[${at + 1}/${STUDIES.length}] ${trial}`)));
});
progress(`Wrote ${await writePage(folder, sections, quick)}`);

// The findings are about the papers' sizes, so a quick run is not held to them.
const unsupported = quick ? [] : sections.flatMap((section) => section.unsupported);
for (const finding of unsupported) note(`The figures no longer bear this out: ${finding}`);
if (unsupported.length > 0) process.exitCode = 1;
