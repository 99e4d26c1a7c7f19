// How fast a node that was down copies what it missed, while the cluster runs flat out.
import type { ClusterStatus } from '../../actors/api.js';
import { CommandFailure } from '../../cli/failure.js';
import type { StrategyName } from '../../core/cluster.js';
import { IN_FLIGHT } from '../load.js';
import { sum } from './contender.js';
import { SMALL, warmUp, type Figures } from './measures.js';
import { Traffic } from './traffic.js';
import { TuttiCluster } from './tutti.js';

/** A million, in a run of the usual length. */
const MISSED_PER_RUN_MS = 1000;

export function measureCatchUp(
  strategy: StrategyName,
  runMs: number,
  halt: AbortController,
): Promise<Figures> {
  return TuttiCluster.during({ ordering: { strategy } }, 3, halt, async (cluster) => {
    const traffic = new Traffic(cluster, halt.signal);
    await warmUp(traffic, runMs);
    const { perSecond: peak } = await traffic.saturate(IN_FLIGHT, SMALL, runMs);
    const laggard = await cluster.idOf('follower');
    const sent = (): number => sum(traffic.counts);
    const missed = MISSED_PER_RUN_MS * runMs;
    await cluster.scratch.caughtUp(sent());
    await cluster.kill(laggard);
    const mark = sent() + missed;
    await traffic.keepInFlight(IN_FLIGHT, SMALL, () => sent() < mark);

    const follow = async (): Promise<Figures> => {
      await cluster.start(laggard);
      const [start, sentBefore] = [performance.now(), sent()];
      await reach(cluster, laggard, mark);
      const seconds = (performance.now() - start) / 1000;
      return { peak, catchUp: missed / seconds, servedMeanwhile: (sent() - sentBefore) / seconds };
    };
    let isOver = false;
    const [figures] = await Promise.all([
      follow().finally(() => (isOver = true)),
      traffic.keepInFlight(IN_FLIGHT, SMALL, () => !isOver),
    ]);
    await cluster.verify(traffic.counts);
    return figures;
  });
}

async function reach({ scratch }: TuttiCluster, id: string, position: number): Promise<void> {
  const hasReached = ({ nodes }: ClusterStatus): boolean =>
    nodes.some((node) => node.id === id && (node.position ?? 0) >= position);
  if (!hasReached(await scratch.statusWhen(hasReached)))
    throw new CommandFailure(`node ${id} did not catch up.`);
}
