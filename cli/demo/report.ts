import { CommandFailure } from '../failure.js';
import { printLines } from '../output/stdout.js';
import { formatTable } from '../output/table.js';
import { grouped } from '../output/words.js';
import type { DemoResult } from './run.js';

const SHOWN_DIGITS = 32;

const EQUALITY: Readonly<Record<DemoResult['standard'], string>> = {
  order: 'the logs are equal',
  senders: 'the logs hold equal sets',
  sets: 'the logs hold equal sets',
};

/** Prints the result, and fails if the run has not passed. */
export async function report({ standard, audits, figures, problems }: DemoResult): Promise<void> {
  const rows = audits.map(({ id, count, digest }) => {
    return [id, grouped(count), digest.slice(0, SHOWN_DIGITS)];
  });
  const order = standard === 'sets' ? '' : ", in its sender's order";
  const passed = `OK: ${EQUALITY[standard]}, with every message once, byte for byte${order}.`;
  await printLines([
    '',
    ...formatTable([['NODE', 'MESSAGES', 'DIGEST'], ...rows]),
    '',
    ...formatTable(figures.map(([name, text]) => [`${name}:`, text])),
    '',
    ...(problems.length === 0 ? [passed] : problems.map((problem) => `FAILED: ${problem}.`)),
  ]);
  if (problems.length > 0) throw new CommandFailure('the logs are not what they should be.');
}
