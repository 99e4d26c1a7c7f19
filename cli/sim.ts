import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { DISSEMINATION_NAMES, STRATEGY_NAMES, TOTAL_STRATEGIES } from '../core/cluster.js';
import { MAX_WATCHED_NODES, type Feed } from '../inspector/feed.js';
import type { RunResult } from '../sim/run.js';
import type { RunSettings } from '../sim/settings.js';
import { Progress } from './output/progress.js';
import { CommandFailure, wrongUsage } from './failure.js';
import { interruption } from './interruption.js';
import { wholeNumberFrom } from './options.js';
import { note } from './output/stderr.js';
import { printLines } from './output/stdout.js';
import { Tally } from './sim/tally.js';
import { addViewerOptions, checkViewerIsWanted, runViewer, type ViewerOptions } from './viewer.js';

const MAX_NODES = 200;
/** A run that finds this many failing seeds has said enough. */
const MAX_FAILURES = 10;

interface Seeds {
  readonly first: number;
  readonly last: number;
}

interface SimOptions extends RunSettings, ViewerOptions {
  readonly inspect?: boolean;
  readonly seeds: Seeds;
  readonly json?: boolean;
  readonly story?: boolean;
  readonly coverage?: boolean;
}

export function addSimCommand(program: Command): void {
  const strategy = new Option('--strategy <S>', 'the ordering strategy').choices(STRATEGY_NAMES);
  const dissemination = new Option('--dissemination <D>', 'how entries spread');
  const seeds = new Option('--seeds <A..B>', 'the seeds to run, or one').argParser(parseSeeds);
  const command = program
    .command('sim')
    .description('run simulated clusters under faults, and check every guarantee')
    .addOption(strategy.default('consensus'))
    .addOption(dissemination.choices(DISSEMINATION_NAMES).default('direct'))
    .option('--nodes <N>', 'how many nodes', wholeNumberFrom(1), 3)
    .addOption(seeds.default({ first: 1, last: 20 }, '1..20'))
    .option('--swaps', 'also swap to other strategies at random')
    .option('--actors', 'also replicate actors with timers and effects, and hold an election')
    .option('--agreement', 'also decide, announce, commit, and follow the views of the group')
    .option('--retention', 'also keep so little of the log that laggards need snapshots')
    .option('--node-changes', 'also add, remove, replace, re-role and stop nodes')
    .option('--mixed', 'let each seed choose among those five, and how many of the nodes there are')
    .option('--topics', 'give topics to about half of the nodes')
    .option('--coverage', 'list the states and transitions that no seed reached')
    .option('--story', 'tell the faults and log lines of one seed on standard error')
    .option('--lying-disks', 'make syncs store nothing, to see the checker fail')
    .option('--json', 'print one JSON object')
    .option('--inspect', 'open the run of one seed in the viewer');
  addViewerOptions(command).action(sim);
}

function parseSeeds(text: string): Seeds {
  const [, first, last = first] = /^(\d{1,15})(?:\.\.(\d{1,15}))?$/.exec(text) ?? [];
  if (Number(first) <= Number(last)) return { first: Number(first), last: Number(last) };
  throw new InvalidArgumentError('Give a range such as 1..100, or one seed.');
}

function checkUsage(options: SimOptions): void {
  const { nodes, seeds, story, inspect } = options;
  checkViewerIsWanted(options);
  for (const name of ['actors', 'agreement'] as const)
    if (options[name] && !TOTAL_STRATEGIES.includes(options.strategy))
      throw wrongUsage(`--${name} needs a total order, which ${options.strategy} does not give.`);
  if (nodes > MAX_NODES) throw wrongUsage(`--nodes is at most ${MAX_NODES}.`);
  if (inspect && nodes > MAX_WATCHED_NODES)
    throw wrongUsage(`--inspect shows at most ${MAX_WATCHED_NODES} nodes.`);
  if (inspect && (options.nodeChanges ?? options.mixed))
    throw wrongUsage('--inspect cannot show --node-changes or --mixed; use --story.');
  if (seeds.first === seeds.last) return;
  if (story) throw wrongUsage('--story tells one seed; use --seeds N.');
  if (inspect) throw wrongUsage('--inspect shows one seed; use --seeds N.');
}

async function sim(options: SimOptions): Promise<void> {
  checkUsage(options);
  const { strategy, dissemination, nodes, swaps, lyingDisks, seeds, json, story } = options;
  const { actors, agreement, retention, nodeChanges, mixed, topics } = options;
  const settings = {
    strategy,
    dissemination,
    nodes,
    swaps,
    actors,
    agreement,
    retention,
    nodeChanges,
    mixed,
    topics,
    lyingDisks,
  };
  const tally = new Tally(settings);
  let feed: Feed | undefined;
  if (options.inspect) {
    const { replay } = await import('./sim/replay.js');
    const telling = { payloads: options.payloads === true, print: story ? note : undefined };
    const replayed = await replay(seeds.first, settings, telling);
    tally.add(replayed.result);
    feed = replayed.feed;
  } else if (story) {
    const { simulate } = await import('../sim/run.js');
    tally.add(await simulate(seeds.first, settings, note));
  } else {
    const gauge = (): string => `${tally.seeds} of ${seeds.last - seeds.first + 1} seeds`;
    await new Progress().during(gauge, runInWorkers(seeds, settings, tally));
  }
  const { Reach } = await import('./sim/reach.js');
  const reach = new Reach(tally.reached);
  const { unreached } = reach;
  const lines = [...tally.describe(), reach.describe()];
  if (options.coverage) lines.push(...unreached.map((name) => `  not reached: ${name}`));
  const summary = { ...tally.summary(), ...reach.counts, ...(options.coverage && { unreached }) };
  await printLines(json ? [JSON.stringify(summary)] : lines);
  if (feed) await runViewer(feed, options, interruption());
  if (tally.failures.length > 0) throw new CommandFailure('the simulation found a violation.');
}

async function runInWorkers(seeds: Seeds, settings: RunSettings, tally: Tally): Promise<void> {
  let next = seeds.first;
  const count = Math.min(availableParallelism(), seeds.last - seeds.first + 1);
  const workers = Array.from({ length: count }, () => {
    return new Worker(new URL('sim/worker.js', import.meta.url), { workerData: settings });
  });
  const work = (worker: Worker): Promise<void> =>
    new Promise((resolve, reject) => {
      const feed = (): void => {
        if (next > seeds.last || tally.failures.length >= MAX_FAILURES) resolve();
        else worker.postMessage(next++);
      };
      worker.on('error', reject).on('message', (result: RunResult) => {
        tally.add(result);
        feed();
      });
      feed();
    });
  try {
    await Promise.all(workers.map(work));
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}
