import { join, relative } from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { describeOwner, RIGHTS, type Right } from '../core/rights.js';
import { printable } from '../core/text.js';
import { configPath, readConfig } from './config-option.js';
import { wrongUsage } from './failure.js';
import type { KeygenOptions } from './keygen/orders.js';
import { note } from './output/stderr.js';
import { printLines } from './output/stdout.js';

export function addKeygenCommand(program: Command): void {
  program
    .command('keygen')
    .description('make the keys that the cluster file calls for, and overwrite none')
    .addOption(new Option('--node <ID>', "make only this node's").conflicts('client'))
    .option('--client <NAME>', 'make one for a client')
    .option(
      '--rights <LIST>',
      `of that client, from ${RIGHTS.join(',')} (default: send,read)`,
      parseRights,
    )
    .option('--rotate', 'make a successor to the key that the node or the client has')
    .action((options: KeygenOptions, command: Command) => keygen(configPath(command), options));
}

function parseRights(text: string, earlier: readonly Right[] = []): Right[] {
  const words = new Set([
    ...earlier,
    ...text
      .toLowerCase()
      .trim()
      .split(/[\s,]+/),
  ]);
  const rights = RIGHTS.filter((right) => words.has(right));
  if (rights.length === words.size) return rights;
  throw new InvalidArgumentError(`Give some of ${RIGHTS.join(',')}, with commas between.`);
}

function shown(path: string): string {
  const near = relative('.', path);
  return near.startsWith('..') ? path : near;
}

async function keygen(path: string, options: KeygenOptions): Promise<void> {
  const config = await readConfig(path);
  const keysDir = config.security?.keysDir;
  if (keysDir === undefined)
    throw wrongUsage(`${path} calls for no keys; add "security: { keysDir: keys }" to it.`);
  const { ordersFor } = await import('./keygen/orders.js');
  const { makeKey } = await import('../transport/keys/make.js');
  const orders = ordersFor(config, keysDir, options);
  for (const { holder, generation } of orders) {
    const paths = await makeKey(keysDir, holder, generation);
    const rights = holder.kind === 'client' ? ` (${holder.rights.join(', ')})` : '';
    const files = `${shown(paths.public)}, ${shown(paths.secret)}`;
    await printLines([printable(`Made a key for ${describeOwner(holder)}${rights}: ${files}`)]);
  }
  if (orders.length === 0) {
    await printLines([printable(`Nothing to make: ${shown(keysDir)} has the keys already.`)]);
    return;
  }
  note(
    `Copy ${shown(join(keysDir, 'public'))} to every machine, and each secret only to its owner's.`,
  );
  if (options.rotate)
    note(
      'Then delete the old secret, which makes its owner change over, and last the old public key.',
    );
}
