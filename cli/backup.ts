import type { Command } from 'commander';
import { printable } from '../core/text.js';
import { configPath } from './config-option.js';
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
      backup(configPath(command), file, options),
    );
}

async function backup(path: string, file: string, { node }: BackupOptions): Promise<void> {
  const { chooseSource, copyLog } = await import('../actors/backup/copy.js');
  const { createRealHost } = await import('../actors/real/host.js');
  const { writeBackup } = await import('./backup/write.js');
  const { config, source } = await withConnection(
    { path, node },
    async ({ client, config, greeting }) => {
      await greeting;
      return { config, source: chooseSource(await client.survey(), config, node) };
    },
  );
  await writeBackup(file, copyLog(createRealHost(), config, source));
  await printLines([
    printable(`Wrote ${file} from node ${source.id}, up to position ${source.position}.`),
  ]);
}
