// Real nodes in network namespaces, under load and faults, judged by the simulator's checker.
import { randomInt } from 'node:crypto';
import { Command, Option } from 'commander';
import { FAILED, reportFailure, wrongUsage } from '../../cli/failure.js';
import { interruption } from '../../cli/interruption.js';
import { wholeNumberFrom } from '../../cli/options.js';
import { STRATEGY_NAMES, TOTAL_STRATEGIES, type StrategyName } from '../../core/cluster.js';
import { MAX_NODES } from './namespaces.js';
import { NETWORK_FAULTS, NODE_FAULTS, type Fault } from './plan.js';
import { report } from './report.js';
import { run } from './run.js';
import { requireTools } from './tools.js';

/** To judge `timed` takes every report of a late message, which a killed process does not leave. */
const STRATEGIES = STRATEGY_NAMES.filter((name) => name !== 'timed');
/** With fewer, no node may lose its data. */
const MIN_NODES = 3;
const FAULTS = [...NODE_FAULTS, ...NETWORK_FAULTS];

interface Options {
  readonly strategy?: StrategyName;
  readonly seconds: number;
  readonly nodes: number;
  readonly seed?: number;
  readonly faults?: readonly Fault[];
  readonly together?: boolean;
}

function parseOptions(): Options {
  const strategy = new Option(
    '--strategy <S>',
    'default: each of the total orders in turn',
  ).choices(STRATEGIES);
  const options = new Command('npm run chaos --')
    .addOption(strategy)
    .option('--seconds <N>', 'how long the faults last', wholeNumberFrom(1), 60)
    .option('--nodes <N>', 'how many nodes', wholeNumberFrom(MIN_NODES), MIN_NODES)
    .option('--seed <N>', 'chooses the faults (default: any)', wholeNumberFrom(0))
    .addOption(new Option('--faults <KIND...>', 'only these').choices(FAULTS))
    .option('--together', 'run the strategies at the same time')
    .exitOverride()
    .parse()
    .opts<Options>();
  if (options.nodes > MAX_NODES) throw wrongUsage(`--nodes is at most ${MAX_NODES}.`);
  return options;
}

async function main(options: Options): Promise<void> {
  const { seconds, nodes, seed = randomInt(1_000_000), faults = FAULTS } = options;
  await requireTools();
  const interrupted = interruption();
  console.log(`${nodes} nodes, ${seconds} s of faults, seed ${seed}`);

  const passes = async (strategy: StrategyName): Promise<boolean> => {
    const settings = { strategy, seconds, nodes, seed, faults };
    const result = await run(settings, interrupted);
    console.log(`\n${report(settings, result)}`);
    return result.problems.length === 0;
  };
  const strategies = options.strategy ? [options.strategy] : TOTAL_STRATEGIES;
  const outcomes: boolean[] = [];
  if (options.together) outcomes.push(...(await Promise.all(strategies.map(passes))));
  else for (const strategy of strategies) outcomes.push(await passes(strategy));

  const passed = outcomes.filter(Boolean).length;
  console.log(`\n${passed} passed, ${outcomes.length - passed} failed`);
  if (passed < outcomes.length) process.exitCode = FAILED;
}

try {
  await main(parseOptions());
} catch (error) {
  // No `process.exit`: other runs may still be cleaning up.
  process.exitCode = reportFailure(error);
}
