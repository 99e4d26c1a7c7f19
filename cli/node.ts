import { Option, type Command } from 'commander';
import type { LogLevel } from '../actors/real/logger.js';
import { TuttiError } from '../core/errors.js';
import { configPath } from './config-option.js';
import { FAILED, wrongUsage } from './failure.js';
import { interruption, onAbort } from './interruption.js';
import { logLevelOption } from './options.js';
import { collectLessOften } from './processes/heap.js';
import { fileFromParent, tellParent, whenOrphaned } from './processes/reports.js';

interface NodeOptions {
  readonly logLevel: LogLevel;
  /** Started by `up` or `demo`: that process gives it its file and gets its reports, and it ends with it. */
  readonly supervised?: boolean;
}

export function addNodeCommand(program: Command): void {
  program
    .command('node')
    .description('run one node in the foreground')
    .argument('[ID]', "which of the file's nodes (env: TUTTI_NODE)")
    .addOption(logLevelOption())
    .addOption(new Option('--supervised').hideHelp())
    .action(async (given: string | undefined, options: NodeOptions, command: Command) => {
      const id = given ?? process.env.TUTTI_NODE;
      if (!id) throw wrongUsage('say which node to run: `tutti node ID`, or set TUTTI_NODE.');
      try {
        await runNode(configPath(command), id, options);
      } catch (error) {
        if (!options.supervised || !(error instanceof TuttiError)) throw error;
        await tellParent({ type: 'failed', failure: { code: error.code, message: error.message } });
        process.exitCode = FAILED;
      }
    });
}

async function runNode(path: string, id: string, options: NodeOptions): Promise<void> {
  const interrupted = interruption();
  const config = options.supervised ? await fileFromParent() : path;
  if (config === undefined) return;
  if (options.supervised) whenOrphaned(() => process.kill(process.pid, 'SIGTERM'));
  const { startNode } = await import('../actors/real/library.js');
  const { createLogger } = await import('../actors/real/logger.js');
  if (interrupted.aborted) return;

  collectLessOften();
  const logger = createLogger(options.logLevel, id);
  const node = await startNode({ config, id, logger });
  onAbort(interrupted, () => void node.stop().catch(() => undefined));
  if (options.supervised) await tellParent({ type: 'listening' });
  const failure = await node.stopped;
  // An exit status of 0 keeps a service manager from starting it again.
  if (failure?.code === 'REMOVED' && !options.supervised) return;
  if (failure) throw failure;
  logger.info('Stopped.');
}
