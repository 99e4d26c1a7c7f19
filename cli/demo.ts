import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { STRATEGY_NAMES, type StrategyName } from '../core/cluster.js';
import { DEFAULT_CONFIG_PATH, namedConfigPath, readConfig } from './config-option.js';
import { report } from './demo/report.js';
import { generateMessages, readMessages } from './demo/workload.js';
import { PACKAGED_CLUSTER_FILE } from './package.js';

interface DemoOptions {
  readonly strategy?: StrategyName;
}

export function addDemoCommand(program: Command): void {
  const strategy = new Option('--strategy <S>', "run this one alone, in place of the file's");
  program
    .command('demo')
    .summary('load a scratch cluster, kill a node, swap strategies, and compare the logs')
    .description(
      "Run the cluster file's nodes on free ports in a scratch folder, kill and restart one " +
        "under load, swap through the strategies, and compare every node's log with what was sent.",
    )
    .argument('[FILE]', 'send the lines of this file, in place of random messages')
    .addOption(strategy.choices(STRATEGY_NAMES))
    .action((file: string | undefined, options: DemoOptions, command: Command) => {
      return demo(chooseClusterFile(command), file, options);
    });
}

async function demo(path: string, file: string | undefined, options: DemoOptions): Promise<void> {
  const config = await readConfig(path);
  const { maxMessageBytes } = config.limits;
  const messages =
    file === undefined
      ? generateMessages(maxMessageBytes)
      : await readMessages(asTyped(file), maxMessageBytes);
  const { tourFrom, withOrdering } = await import('./demo/orderings.js');
  const { runDemo } = await import('./demo/run.js');
  const { strategy } = options;
  const result =
    strategy === undefined
      ? await runDemo(config, messages, await tourFrom(config))
      : await runDemo(await withOrdering(config, { ...config.ordering, strategy }), messages, []);
  await report(result);
}

function chooseClusterFile(command: Command): string {
  const named = namedConfigPath(command);
  if (named !== undefined) return asTyped(named);
  return existsSync(DEFAULT_CONFIG_PATH) ? DEFAULT_CONFIG_PATH : PACKAGED_CLUSTER_FILE;
}

/** `npm start` runs in the package's folder, but its user means a path from where they stand. */
function asTyped(path: string): string {
  const { INIT_CWD: folder, npm_lifecycle_event: script } = process.env;
  return script === 'start' && folder ? resolve(folder, path) : path;
}
