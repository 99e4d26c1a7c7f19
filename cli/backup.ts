import type { Command } from 'commander';
import { printable } from '../core/text.js';
import { targetOf, type Target } from './config-option.js';
import { withConnection } from './connection.js';
import { printLines } from './output/stdout.js';

interface BackupOptions {
  readonly node?: string;
}

export function addBackupCommand(program: Command): void {
  program
    .command('backup')
    .description("copy the running cluster's log and actors into a file")
    .argument('<FILE>', 'the file to make')
    .option('--node <ID>', 'copy from this node, and not from the one that is furthest')
    .action((file: string, options: BackupOptions, command: Command) =>
      backup(targetOf(command), file, options),
    );
}

async function backup(target: Target, file: string, { node }: BackupOptions): Promise<void> {
  const { chooseSource, copyLog } = await import('../actors/backup/copy.js');
  const { createClientHost } = await import('../actors/real/open-client.js');
  const { writeBackup } = await import('./backup/write.js');
  const { config, source } = await withConnection(
    { ...target, node },
    async ({ client, config, greeting }) => {
      await greeting;
      return { config, source: chooseSource(await client.survey(), config, node) };
    },
  );
  await writeBackup(file, copyLog(createClientHost(config, target.key), config, source));
  await printLines([
    printable(`Wrote ${file} from node ${source.id}, up to position ${source.position}.`),
  ]);
}
