import { inTurn, type Run } from '../study.js';
import { membersOf, type Shape } from './tree-cluster.js';
import { gossipTrial, liveTrial, type GossipResult, type LiveResult } from './trials.js';

const FULL = {
  usual: { branching: 20, representatives: 3, fanout: 3 },
  representatives: [1, 2, 3, 4],
  fanouts: [1, 2, 3, 4],
  branchings: [11, 14, 17, 20, 22],
  /** Smaller groups get more messages, for at least this many pairs of a member and a message. */
  pairs: 12_000,
};
const QUICK: typeof FULL = {
  usual: { branching: 4, representatives: 3, fanout: 3 },
  representatives: [1, 3],
  fanouts: [1, 3],
  branchings: [3, 4],
  pairs: 100,
};
const FEWEST_MESSAGES = 3;

export interface ApbcastResults {
  readonly usual: GossipResult;
  readonly byRepresentatives: readonly GossipResult[];
  readonly byFanout: readonly GossipResult[];
  readonly bySize: readonly GossipResult[];
  /** The smallest size, as in `bySize`, and in two other settings. */
  readonly smallest: GossipResult;
  readonly lossyFeed: GossipResult;
  readonly live: LiveResult;
}

export async function measure(run: Run): Promise<ApbcastResults> {
  const { usual, representatives, fanouts, branchings, pairs } = run.isQuick ? QUICK : FULL;
  const small = { ...usual, branching: Math.min(...branchings) };
  const large = { ...usual, branching: Math.max(...branchings) };
  const repaired = [small, large].map(describe);
  const messagesFor = (shape: Shape): number =>
    Math.max(FEWEST_MESSAGES, Math.ceil(pairs / membersOf(shape)));

  function gossip(
    change: Partial<Shape>,
    feed: GossipResult['feed'] = 'reliable',
  ): Promise<GossipResult> {
    const shape = { ...usual, ...change };
    const thenRepair = feed === 'reliable' && repaired.includes(describe(shape));
    const setting = { ...shape, feed, thenRepair, messages: messagesFor(shape) };
    return run.trial(`apbcast: ${describe(shape)}, ${feed} feed`, (dice) =>
      gossipTrial(setting, dice),
    );
  }

  return {
    bySize: await inTurn(branchings, (branching) => gossip({ branching })),
    byRepresentatives: await inTurn(representatives, (each) => gossip({ representatives: each })),
    byFanout: await inTurn(fanouts, (fanout) => gossip({ fanout })),
    usual: await gossip({}),
    smallest: await gossip(small),
    lossyFeed: await gossip(small, 'lossy'),
    live: await run.trial(`apbcast: ${describe(small)}, nothing off`, (dice) =>
      liveTrial(small, messagesFor(small), dice),
    ),
  };
}

function describe({ branching, representatives, fanout }: Shape): string {
  return `A = ${branching}, R = ${representatives}, F = ${fanout}`;
}
