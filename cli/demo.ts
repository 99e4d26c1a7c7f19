import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { STRATEGY_NAMES, type StrategyName } from '../core/cluster.js';
import { DEFAULT_CONFIG_PATH, namedConfigPath, readConfig } from './config-option.js';
import { report } from './demo/report.js';
import { generateMessages, readMessages } from './demo/workload.js';
import { PACKAGED_CLUSTER_FILE } from './package.js';
import { addViewerOptions, checkViewerIsWanted, type ViewerOptions } from './viewer.js';

interface DemoOptions extends ViewerOptions {
  readonly inspect?: boolean;
  readonly strategy?: StrategyName;
}

export function addDemoCommand(program: Command): void {
  const strategy = new Option('--strategy <S>', "run this one alone, in place of the file's");
  const command = program
    .command('demo')
    .summary('load a scratch cluster, kill a node, swap strategies, and compare the logs')
    .description(
      "Run the cluster file's nodes on free ports in a scratch folder, kill and restart one " +
        "under load, swap through the strategies, and compare every node's log with what was sent.",
    )
    .argument('[FILE]', 'send the lines of this file, in place of random messages')
    .addOption(strategy.choices(STRATEGY_NAMES))
    .option('--inspect', 'in place of all that, stay up with gentle traffic and serve the viewer');
  addViewerOptions(command).action((file: string | undefined, options: DemoOptions) => {
    return demo(chooseClusterFile(command), file, options);
  });
}

async function demo(path: string, file: string | undefined, options: DemoOptions): Promise<void> {
  checkViewerIsWanted(options);
  const config = await readConfig(path);
  const { maxMessageBytes } = config.limits;
  const messages =
    file === undefined
      ? generateMessages(maxMessageBytes)
      : await readMessages(asTyped(file), maxMessageBytes);
  const { tourFrom, withOrdering } = await import('./demo/orderings.js');
  const { strategy } = options;
  const chosen = strategy ? await withOrdering(config, { ...config.ordering, strategy }) : config;
  if (options.inspect) {
    const { runShowcase } = await import('./demo/showcase.js');
    await runShowcase(chosen, messages, options);
  } else {
    const { runDemo } = await import('./demo/run.js');
    await report(await runDemo(chosen, messages, strategy ? [] : await tourFrom(config)));
  }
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
