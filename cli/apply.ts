import type { Command } from 'commander';
import { printable } from '../core/text.js';
import { targetOf, type Target } from './config-option.js';
import { withConnection } from './connection.js';
import { note } from './output/stderr.js';
import { printLines } from './output/stdout.js';

interface Options {
  readonly dryRun?: boolean;
}

export function addApplyCommand(program: Command): void {
  program
    .command('apply')
    .description("give the running cluster the file's nodes and ordering")
    .option('--dry-run', 'print the plan, and change nothing')
    .action((options: Options, command: Command) => apply(targetOf(command), options));
}

async function apply(target: Target, { dryRun }: Options): Promise<void> {
  const { applyFile } = await import('./apply/apply-file.js');
  let printing = Promise.resolve();
  const outcome = await withConnection(target, async ({ client, config, greeting }) => {
    await greeting;
    return applyFile(client, config, {
      dryRun,
      onPlan({ steps }) {
        printing = printLines(['Plan:', ...steps.map((step) => printable(`  ${step}`))]);
      },
      onWait: (nodes) => note(`Waiting for ${nodes.join(', ')} to start and copy the log.`),
    });
  }).finally(() => printing);
  await printLines([printable(outcome)]);
}
