// Every strategy beside NATS JetStream and etcd. docs/performance.md gives the method.
import { execFile } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { Command, Option } from 'commander';
import { CommandFailure, FAILED, reportFailure } from '../cli/failure.js';
import { interruption } from '../cli/interruption.js';
import { wholeNumberFrom } from '../cli/options.js';
import { TOTAL_STRATEGIES } from '../core/cluster.js';
import { describeError } from '../core/errors.js';
import { describeMachine, haltable } from './load.js';
import { measureCatchUp } from './race/catch-up.js';
import { chartOf } from './race/chart.js';
import { etcd } from './race/etcd.js';
import { jetstream } from './race/jetstream.js';
import { measure, MEASURES, type Figures } from './race/measures.js';
import { report, rounded } from './race/report.js';
import { Results, USUAL_NODES } from './race/results.js';
import { isMet, targetsOf } from './race/targets.js';
import { encrypted, tutti } from './race/tutti.js';

/** Those that are compared follow each other closely, as the machine's speed drifts. */
const CONTENDERS = [
  jetstream,
  tutti('consensus', 'fsync'),
  etcd,
  encrypted,
  ...TOTAL_STRATEGIES.filter((name) => name !== 'consensus').map((name) => tutti(name, 'fsync')),
  tutti('consensus', 'memory'),
];
const LARGER_CLUSTERS = [5, 9];

interface Options {
  readonly only: readonly string[];
  readonly measures: readonly string[];
  readonly rounds: number;
  readonly runMs: number;
  readonly chart?: string;
  readonly check?: boolean;
  readonly heat?: number;
}

interface Heat {
  readonly name: string;
  readonly nodes: number;
  /** The others are long, and run in the first round alone. */
  readonly isRepeated: boolean;
  readonly run: (halt: AbortController) => Promise<Figures>;
}

function parseOptions(): Options {
  const someOf = (flags: string, all: readonly string[]): Option =>
    new Option(flags, 'only these').choices(all).default(all, 'all');
  return new Command('npm run bench --')
    .addOption(
      someOf(
        '--only <NAME...>',
        CONTENDERS.map(({ name }) => name),
      ),
    )
    .addOption(someOf('--measures <MEASURE...>', [...MEASURES, 'nodes', 'catch-up']))
    .option('--rounds <N>', 'how many clusters each median is of', wholeNumberFrom(1), 3)
    .option('--run-ms <N>', 'the length of one run, which scales all', wholeNumberFrom(10), 1000)
    .option('--chart <FILE>', 'draw the results as SVG')
    .option('--check', 'exit with 1 if a target is missed')
    .addOption(new Option('--heat <N>').argParser(wholeNumberFrom(0)).hideHelp())
    .exitOverride()
    .parse()
    .opts<Options>();
}

async function installed(names: readonly string[]): Promise<string[]> {
  const present: string[] = [];
  for (const contender of CONTENDERS.filter(({ name }) => names.includes(name))) {
    const version = await contender.version();
    const about = version
      ? `${version}, ${contender.durability}`
      : 'skipped, as it is not installed';
    console.log(`${contender.name}: ${about}`);
    if (version) present.push(contender.name);
  }
  return present;
}

/** One round: each heat has a new cluster. */
function heatsOf({ only, measures, runMs }: Options): Heat[] {
  const contenders = CONTENDERS.filter(({ name }) => only.includes(name));
  const on = (nodes: number, wanted: readonly string[], isRepeated = false): Heat[] =>
    contenders.map((contender) => ({
      name: contender.name,
      nodes,
      isRepeated,
      run: (halt) =>
        contender.during(nodes, halt, (cluster) => measure(cluster, wanted, runMs, halt.signal)),
    }));
  const usual = MEASURES.filter((each) => each !== 'idle' && measures.includes(each));
  const strategies = TOTAL_STRATEGIES.filter((each) =>
    contenders.some(({ name }) => name === each),
  );
  const catchUps = strategies.map((name): Heat => {
    return {
      name,
      nodes: USUAL_NODES,
      isRepeated: false,
      run: (halt) => measureCatchUp(name, runMs, halt),
    };
  });
  return [
    ...(usual.length > 0 ? on(USUAL_NODES, usual, true) : []),
    ...(measures.includes('idle') ? on(USUAL_NODES, ['idle']) : []),
    ...(measures.includes('nodes')
      ? LARGER_CLUSTERS.flatMap((nodes) => on(nodes, ['throughput']))
      : []),
    ...(measures.includes('catch-up') ? catchUps : []),
  ];
}

/** In a new process, so that no client inherits another's garbage or compiled code. */
async function runApart(
  heat: number,
  { only, measures, runMs }: Options,
  signal: AbortSignal,
): Promise<Figures> {
  const words = ['--heat', heat, '--run-ms', runMs, '--only', ...only, '--measures', ...measures];
  try {
    const { stdout } = await promisify(execFile)(
      process.execPath,
      [import.meta.filename, ...words.map(String)],
      { signal },
    );
    return JSON.parse(stdout) as Figures;
  } catch (error) {
    signal.throwIfAborted();
    throw new CommandFailure(describeError(error).trim());
  }
}

async function race(given: Options, interrupted: AbortSignal): Promise<void> {
  console.log(describeMachine());
  const options = { ...given, only: await installed(given.only) };
  const results = new Results();
  for (let round = 1; round <= options.rounds; round++) {
    for (const [heat, { name, nodes, isRepeated }] of heatsOf(options).entries()) {
      if (round > 1 && !isRepeated) continue;
      const figures = await runApart(heat, options, interrupted);
      results.add(name, nodes, figures);
      const listed = Object.entries(figures).map(([key, value]) => `${key} ${rounded(value)}`);
      console.error(`  round ${round}, ${name}, ${nodes} nodes: ${listed.join('; ')}`);
    }
  }
  const targets = targetsOf(results);
  if (results.names.length === 0) throw new CommandFailure('there was nothing to measure.');
  console.log(`\nEvery node held every message.\n\n${report(results, targets)}`);
  if (options.chart) await writeFile(options.chart, chartOf(results));
  if (options.check && !targets.every(isMet)) process.exitCode = FAILED;
}

try {
  const options = parseOptions();
  const heat = heatsOf(options)[options.heat ?? -1];
  if (heat) console.log(JSON.stringify(await heat.run(haltable(interruption()))));
  else await race(options, interruption());
} catch (error) {
  process.exitCode = reportFailure(error);
}
