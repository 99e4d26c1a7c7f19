import { DEFAULT_TUNING } from '../core/tuning.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import type { SimCluster } from './cluster.js';
import type { User, Workload } from './workload.js';

const PATIENCE_MS = 20_000;
const LULL_CHANCE = 0.3;

export function forgetsSenders({ tuning }: SimCluster): boolean {
  return tuning.senderLimit < DEFAULT_TUNING.senderLimit;
}

/**
 * Once the faults are over, the cluster must mend itself, then serve with as many nodes lame as it
 * tolerates, and end with one log. Says what did not happen in time, if anything.
 */
export async function demandProgress(
  cluster: SimCluster,
  workload: Workload,
  startNode: (id: string) => void,
  toleratedFailures: number,
): Promise<string | undefined> {
  const { scheduler, trace, dice } = cluster.world;
  const within = (condition: () => boolean): Promise<boolean> =>
    scheduler.runUntil(condition, PATIENCE_MS);
  const allSettled = (): boolean => workload.users.every(({ pending }) => pending === 0);
  const allVote = (): boolean =>
    cluster.running.every(({ self, context, api }) => {
      return (
        api &&
        (!listedAcceptors(cluster.config).includes(self.id) || context?.replica.epoch?.votesHere)
      );
    });
  const allHaveRead = (): boolean => {
    // Messages that were lost had positions too.
    const labels = workload.mayLoseMessages ? workload.witness?.labels : undefined;
    const end = labels?.length ?? workload.highestPosition;
    const hasRead = ({ passed, had }: User): boolean =>
      labels ? labels.every((label) => had.has(label)) : passed === end;
    return (
      cluster.running.every(({ context }) => context?.replica.ledger.position === end) &&
      workload.users.every((user) => !user.readsAll || hasRead(user)) &&
      workload.topicReaders?.haveAll() !== false
    );
  };
  const allGetThrough = async (users: readonly User[]): Promise<boolean> => {
    for (const user of users) workload.broadcast(user);
    return within(allSettled);
  };

  trace.tell('simulator', 'the faults are over');
  if (!(await within(allVote))) return 'a node did not start, or did not get its vote back';
  if (!(await within(allSettled))) return 'a broadcast was still pending';
  if (!(await within(allHaveRead))) return 'a reader did not reach the end of the log';

  // Long enough for the roles to come to rest, so that the next failure finds them so.
  if (dice.chance(LULL_CHANCE)) await scheduler.runFor(3 * cluster.config.timing.electionTimeoutMs);
  workload.excuses.delete('TIMEOUT');
  const lame = chooseLame(cluster, toleratedFailures);
  const cures = lame.map((id) => cripple(cluster, id, startNode));
  const healthy = workload.users.filter(({ process }) => !lame.includes(process.machine));
  if (!(await allGetThrough(healthy))) return `no progress without ${lame.join(' and ')}`;
  for (const cure of cures) cure();

  if (!(await within(allVote))) return 'a lame node did not come back';
  if (!(await allGetThrough(workload.users))) return 'a broadcast in the calm was not acknowledged';
  // Where each node has its own order, two may be at one position and each lack the other's last.
  const allAgree = (): boolean =>
    new Set(
      cluster.running.flatMap(({ context }) =>
        context?.replica.holding ? [] : [context?.replica.ledger.digest],
      ),
    ).size === 1;
  if (await within(() => allHaveRead() && allAgree())) return undefined;
  return allHaveRead()
    ? 'the nodes ended with different digests'
    : 'a reader did not reach the very end of the log';
}

/** The leader among them, more often than not. One broadcaster is spared. */
function chooseLame({ config, ids, leader, world: { dice } }: SimCluster, count: number): string[] {
  const spared = dice.pick(config.nodes.filter(({ roles }) => roles.includes('broadcaster'))).id;
  const picks = [leader?.self.id ?? dice.pick(ids), ...ids.map(() => dice.pick(ids))];
  const candidates = [...new Set(picks)].filter((id) => id !== spared);
  return candidates.slice(0, count);
}

/** Gives the cure. */
function cripple(cluster: SimCluster, id: string, startNode: (id: string) => void): () => void {
  const { world, ids } = cluster;
  const others = ids.filter((other) => other !== id);
  const { process } = cluster.node(id);
  const how = world.dice.pick(['dead', 'frozen', 'deaf', 'mute', 'hung']);
  world.trace.tell(id, `is left ${how}`);
  if (how === 'deaf') return cluster.cut(others, [id]);
  if (how === 'mute') return cluster.cut([id], others);
  if (how === 'hung') return world.diskOf(id).hang();
  if (how === 'frozen') {
    process.pause();
    return () => process.resume();
  }
  cluster.kill(id);
  return () => startNode(id);
}
