import type { Command } from 'commander';
import { printable } from '../core/text.js';
import { configPath, readConfig, suggest } from './config-option.js';
import { printLines } from './output/stdout.js';

interface RestoreOptions {
  readonly node?: string;
}

export function addRestoreCommand(program: Command): void {
  program
    .command('restore')
    .description('begin a new cluster, on one node, from a backup')
    .argument('<FILE>', 'what `tutti backup` made')
    .option('--node <ID>', 'whose data folder to make (default: the first acceptor)')
    .action((file: string, options: RestoreOptions, command: Command) =>
      restore(configPath(command), file, options),
    );
}

async function restore(path: string, file: string, { node }: RestoreOptions): Promise<void> {
  const config = await readConfig(path);
  const { findNode } = await import('../actors/node.js');
  const { restoreFolder } = await import('./backup/restore-folder.js');
  const self = findNode(
    config,
    node ?? config.nodes.find(({ roles }) => roles.includes('acceptor'))?.id,
  );
  const position = await restoreFolder(config, self, file);
  await printLines([
    printable(
      `Restored ${file} to node ${self.id}, up to position ${position}. That node is now a cluster by itself.`,
    ),
    printable(
      `Start it, and the others with empty data folders. Then run ${suggest('apply', path)}.`,
    ),
  ]);
}
