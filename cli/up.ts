import { resolve } from 'node:path';
import type { Command } from 'commander';
import type { LogLevel } from '../actors/real/logger.js';
import type { NodeConfig } from '../core/cluster.js';
import { describeError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import { configPath, readConfig } from './config-option.js';
import { CommandFailure } from './failure.js';
import { interruption } from './interruption.js';
import { logLevelOption } from './options.js';
import { keepRunning } from './up/keeper.js';
import { belongsTo, thisMachine } from './up/locality.js';

interface UpOptions {
  readonly logLevel: LogLevel;
}

export function addUpCommand(program: Command): void {
  program
    .command('up')
    .description("run this machine's nodes, and restart those that die")
    .addOption(logLevelOption())
    .action((options: UpOptions, command: Command) => up(configPath(command), options));
}

async function up(path: string, { logLevel }: UpOptions): Promise<void> {
  const { name, nodes } = await readConfig(path);
  const { createLogger } = await import('../actors/real/logger.js');
  const logger = createLogger(logLevel);
  const ids = await localIds(nodes, logger);
  if (ids.length === 0) {
    throw new CommandFailure(`no node of ${path} has an endpoint on this machine.`);
  }

  const shared = { path: resolve(path), logLevel, logger, stop: interruption() };
  logger.info(`Starting ${ids.join(', ')} of cluster "${name}". Ctrl-C stops them.`);
  const endings = await Promise.all(ids.map((id) => keepRunning({ ...shared, id })));
  if (!endings.includes('stopped')) {
    throw new CommandFailure('no node can run; the log above says why.');
  }
}

async function localIds(nodes: readonly NodeConfig[], logger: Logger): Promise<string[]> {
  const machine = thisMachine();
  const answers = nodes.map(({ id, endpoint }) => {
    return belongsTo(machine, endpoint).catch((error: unknown) => {
      logger.warn(`Leaving out node "${id}": its host does not resolve (${describeError(error)}).`);
      return false;
    });
  });
  const areLocal = await Promise.all(answers);
  return nodes.filter((_node, at) => areLocal[at]).map(({ id }) => id);
}
