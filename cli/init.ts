import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { systemCode } from '../core/errors.js';
import { printable } from '../core/text.js';
import { configPath, suggest } from './config-option.js';
import { CommandFailure, systemReason } from './failure.js';
import { printLines } from './output/stdout.js';
import { PACKAGED_CLUSTER_FILE } from './package.js';

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a commented cluster file, unless there is one')
    .action((_options: unknown, command: Command) => init(configPath(command)));
}

async function init(path: string): Promise<void> {
  const content = await readFile(PACKAGED_CLUSTER_FILE);
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, content, { flag: 'wx' });
  } catch (error) {
    throw new CommandFailure(
      systemCode(error) === 'EEXIST'
        ? `${path} exists already, and is left as it is; name another file with --config.`
        : `cannot write ${path}: ${systemReason(error)}.`,
    );
  }
  await printLines([printable(`Wrote ${path}. Start its nodes with ${suggest('up', path)}.`)]);
}
