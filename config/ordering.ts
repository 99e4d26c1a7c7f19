/** Checks that the chosen strategy's options fit the nodes. Another's may stay as they are. */
import { boundsOf, type ClusterConfig, type NodeConfig } from '../core/cluster.js';
import { MAX_LEVELS } from '../core/limits.js';
import type { Problem } from './problems.js';

export function orderingProblems(
  { ordering, timing }: Pick<ClusterConfig, 'ordering' | 'timing'>,
  nodes: readonly NodeConfig[],
): Problem[] {
  if (ordering.strategy === 'apbcast') return addressProblems(ordering.apbcast.levels, nodes);
  if (ordering.strategy === 'timed') return boundProblems({ ordering, timing });
  return ordering.strategy === 'pabcast' ? faultProblems(ordering.pabcast.faults, nodes) : [];
}

function addressProblems(levels: number | undefined, nodes: readonly NodeConfig[]): Problem[] {
  const model = nodes.find(({ address }) => address);
  if (!model?.address) return [];
  const length = levels ?? model.address.length;
  return nodes.flatMap(({ id, address }, index) => {
    const problem = (message: string, ...key: string[]): Problem[] => [
      { path: ['nodes', index, ...key], message },
    ];
    if (!address) {
      return problem(
        `node "${id}" has no address, but "${model.id}" has; give all nodes one, or none`,
      );
    }
    if (address.length === length && length >= 2 && length <= MAX_LEVELS) return [];
    const rule =
      address.length === length
        ? `an address has 2 to ${MAX_LEVELS} numbers, one a level`
        : `the tree has ${length} levels, and an address has one number a level`;
    return problem(`address ${address.join('.')} does not fit: ${rule}`, 'address');
  });
}

/** A message must be on f + 1 disks whichever f nodes are down, and it is the acceptors that store. */
function faultProblems(faults: number | undefined, nodes: readonly NodeConfig[]): Problem[] {
  const acceptors = nodes.filter(({ roles }) => roles.includes('acceptor')).length;
  if (faults === undefined || acceptors >= 2 * faults + 1) return [];
  const message =
    `faults: ${faults} needs ${2 * faults + 1} acceptors, and the cluster has ${acceptors}; ` +
    `add acceptors, or make it at most ${Math.max(0, Math.floor((acceptors - 1) / 2))}`;
  return [{ path: ['ordering', 'pabcast', 'faults'], message }];
}

/** A longer wait would look like a failure to the senders and the acceptors. */
function boundProblems(config: Pick<ClusterConfig, 'ordering' | 'timing'>): Problem[] {
  const { delayMs, skewMs } = boundsOf(config);
  const waitMs = delayMs + skewMs;
  if (2 * waitMs <= config.timing.electionTimeoutMs) return [];
  const message =
    `delay and skew add up to ${waitMs}ms, which is over half the election timeout; ` +
    `lower them, or make timing.electionTimeout at least ${2 * waitMs}ms`;
  return [{ path: ['ordering', 'timed'], message }];
}
