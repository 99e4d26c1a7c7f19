import type { Command } from 'commander';
import type { LogLevel } from '../actors/real/logger.js';
import type { NodeConfig } from '../core/cluster.js';
import { describeError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import { configPath, readConfig } from './config-option.js';
import { CommandFailure } from './failure.js';
import { interruption, onAbort } from './interruption.js';
import { logLevelOption } from './options.js';
import { belongsTo, thisMachine } from './up/locality.js';
import { versionOf } from './up/watch.js';

interface UpOptions {
  readonly logLevel: LogLevel;
}

export function addUpCommand(program: Command): void {
  program
    .command('up')
    .description("run this machine's nodes, restart those that die, and apply edits")
    .addOption(logLevelOption())
    .action((options: UpOptions, command: Command) => up(configPath(command), options));
}

async function up(path: string, { logLevel }: UpOptions): Promise<void> {
  // Taken first, so that no edit falls between the reading and the watching.
  const version = await versionOf(path);
  const config = await readConfig(path);
  const { createLogger } = await import('../actors/real/logger.js');
  const logger = createLogger(logLevel);
  const ids = await localIds(config.nodes, logger);
  if (ids.length === 0) {
    throw new CommandFailure(`no node of ${path} has an endpoint on this machine.`);
  }

  const { Edits } = await import('./up/edits.js');
  const { keepRunning } = await import('./up/keeper.js');
  const over = new AbortController();
  const edits = new Edits(config, { path, logger, stop: over.signal });
  const stop = interruption();
  onAbort(stop, () => over.abort());
  const shared = { config: () => edits.config, logLevel, logger, stop };
  logger.info(`Starting ${ids.join(', ')} of cluster "${config.name}". Ctrl-C stops them.`);
  const kept = Promise.all(ids.map((id) => keepRunning({ ...shared, id })));
  const [endings] = await Promise.all([kept.finally(() => over.abort()), edits.follow(version)]);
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
