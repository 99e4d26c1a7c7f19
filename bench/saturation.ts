// Whether a leader keeps its office while the cluster runs flat out.
import { Command, Option } from 'commander';
import { CommandFailure, reportFailure } from '../cli/failure.js';
import { interruption } from '../cli/interruption.js';
import { isLeaderless } from '../cli/leaders.js';
import { wholeNumberFrom } from '../cli/options.js';
import { TOTAL_STRATEGIES, type StrategyName } from '../core/cluster.js';
import { describeMachine, haltable, IN_FLIGHT, whole } from './load.js';
import { sum } from './race/contender.js';
import { SMALL } from './race/measures.js';
import { Traffic } from './race/traffic.js';
import { TuttiCluster } from './race/tutti.js';

const WITH_LEADER = TOTAL_STRATEGIES.filter((name) => !isLeaderless(name));
/** Ten minutes would otherwise fill 10 GB on each node. */
const RETENTION = { maxBytes: '1GiB' };

interface Options {
  readonly strategy?: StrategyName;
  readonly seconds: number;
}

function saturate(strategy: StrategyName, seconds: number, halt: AbortController): Promise<void> {
  const settings = { ordering: { strategy }, retention: RETENTION };
  return TuttiCluster.during(settings, 3, halt, async (cluster) => {
    const { scratch } = cluster;
    const traffic = new Traffic(cluster, halt.signal);
    await traffic.oneByOne(SMALL, 100);
    const before = await scratch.caughtUp(sum(traffic.counts));
    scratch.log = '';
    const { sent, perSecond } = await traffic.saturate(IN_FLIGHT, SMALL, 1000 * seconds);
    const { epoch, leader, nodes } = await scratch.caughtUp(sum(traffic.counts));
    console.log(`${strategy}: ${whole(sent)} messages, ${whole(perSecond)} a second`);

    // A status would not show a leader that was elected again. Any election is logged.
    if (epoch !== before.epoch || leader !== before.leader || scratch.log !== '')
      throw new CommandFailure(`the cluster was disturbed:\n${scratch.log}`);
    const isWhole = nodes.every(
      ({ position, digest }) => position === sum(traffic.counts) && digest === nodes[0]?.digest,
    );
    if (!isWhole) throw new CommandFailure(`the nodes differ: ${JSON.stringify(nodes)}`);
    console.log('  No election and no new epoch. All nodes have the same position and digest.');
  });
}

try {
  const { strategy, seconds } = new Command('npm run bench:saturation --')
    .addOption(new Option('--strategy <S>', 'default: each in turn').choices(WITH_LEADER))
    .option('--seconds <N>', 'for each', wholeNumberFrom(1), 600)
    .exitOverride()
    .parse()
    .opts<Options>();
  const interrupted = interruption();
  console.log(describeMachine());
  for (const each of strategy ? [strategy] : WITH_LEADER)
    await saturate(each, seconds, haltable(interrupted));
} catch (error) {
  process.exitCode = reportFailure(error);
}
