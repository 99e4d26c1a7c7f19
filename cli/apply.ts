import type { Command } from 'commander';
import { printable } from '../core/text.js';
import { configPath } from './config-option.js';
import { withConnection } from './connection.js';
import { printLines } from './output/stdout.js';

export function addApplyCommand(program: Command): void {
  program
    .command('apply')
    .description("swap the running cluster to the file's ordering")
    .action((_options: unknown, command: Command) => apply(configPath(command)));
}

async function apply(path: string): Promise<void> {
  const { applyFile } = await import('./apply/apply-file.js');
  const outcome = await withConnection({ path }, async ({ client, config, greeting }) => {
    return applyFile(client, config, await greeting);
  });
  await printLines([printable(outcome)]);
}
