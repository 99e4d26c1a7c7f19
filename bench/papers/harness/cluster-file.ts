import { sample } from '../../../core/choice.js';
import type { ClusterConfig, NodeConfig, OrderingConfig } from '../../../core/cluster.js';
import { simConfig } from '../../../sim/cluster.js';
import type { Dice } from '../../../sim/dice.js';

/** The product's defaults, but for the ordering and what each node is given. */
export function clusterFile(
  size: number,
  ordering: Partial<OrderingConfig>,
  describe: (at: number) => Partial<NodeConfig>,
): ClusterConfig {
  const defaults = simConfig(size);
  const nodes = defaults.nodes.map((node, at) => ({ ...node, ...describe(at) }));
  return { ...defaults, ordering: { ...defaults.ordering, ...ordering }, nodes };
}

/** A share of all the nodes, drawn from those that have no role and are not spared. */
export function drawCrashed(
  dice: Dice,
  { nodes }: ClusterConfig,
  share: number,
  spared: readonly string[] = [],
): Set<string> {
  const mortal = nodes.filter(({ id, roles }) => roles.length === 0 && !spared.includes(id));
  return new Set(sample(dice, mortal, Math.round(share * nodes.length)).map(({ id }) => id));
}
