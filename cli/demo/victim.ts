import type { ClusterConfig } from '../../core/cluster.js';
import { Tree } from '../../membership/tree.js';
import { apbcast } from '../../ordering/apbcast.js';

export interface Victim {
  readonly id: string;
  /** Why its death matters, as in "the leader". */
  readonly title: string;
}

/** The node whose death disturbs the order most: the leader, or else a broadcaster. */
export function chooseVictim(config: ClusterConfig, leader: string | null): Victim {
  if (leader !== null) return { id: leader, title: 'the leader' };
  const broadcasters = config.nodes.filter(({ roles }) => roles.includes('broadcaster'));
  const roots = rootsOf(config);
  const root = broadcasters.find(({ id }) => roots.includes(id));
  if (root) return { id: root.id, title: 'a root and broadcaster' };
  return { id: broadcasters[0]?.id ?? '', title: 'a broadcaster' };
}

function rootsOf(config: ClusterConfig): string[] {
  if (config.ordering.strategy !== 'apbcast') return [];
  const { whole } = Tree.of(config.nodes, apbcast.optionsIn(config));
  return whole.parts.flatMap(({ representatives }) => representatives);
}
