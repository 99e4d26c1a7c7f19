import type { Command } from 'commander';
import type { LogLevel } from '../actors/real/logger.js';
import { readConfig, targetOf, type Target } from './config-option.js';
import { CommandFailure } from './failure.js';
import { interruption, onAbort } from './interruption.js';
import { logLevelOption } from './options.js';
import { versionOf } from './up/watch.js';

interface UpOptions {
  readonly logLevel: LogLevel;
}

export function addUpCommand(program: Command): void {
  program
    .command('up')
    .description("run this machine's nodes, restart those that die, and apply edits")
    .addOption(logLevelOption())
    .action((options: UpOptions, command: Command) => up(targetOf(command), options));
}

async function up({ path, key }: Target, { logLevel }: UpOptions): Promise<void> {
  // Taken first, so that no edit falls between the reading and the watching.
  const version = await versionOf(path);
  const config = await readConfig(path);
  const { createLogger } = await import('../actors/real/logger.js');
  const logger = createLogger(logLevel);
  const { Edits } = await import('./up/edits.js');
  const { Fleet } = await import('./up/fleet.js');
  const stop = interruption();
  const fleet = new Fleet(config, { logLevel, logger, stop });
  const nodes = await fleet.localNodes();
  if (nodes.length === 0) {
    throw new CommandFailure(`no node of ${path} has an endpoint on this machine.`);
  }

  const over = new AbortController();
  onAbort(stop, () => over.abort());
  const ids = nodes.map(({ id }) => id).join(', ');
  logger.info(`Starting ${ids} of cluster "${config.name}". Ctrl-C stops them.`);
  fleet.start(nodes);
  const edits = new Edits(fleet, { path, key, logger, stop: over.signal });
  await Promise.all([fleet.ended.finally(() => over.abort()), edits.follow(version)]);
  if (!stop.aborted && !fleet.hasStoppedAny) {
    throw new CommandFailure('no node can run; the log above says why.');
  }
}
