import { DEFAULT_TIMING, type ClusterConfig, type NodeRole } from '../../../core/cluster.js';
import { invariant } from '../../../core/errors.js';
import { GOSSIP_PERIOD_HEARTBEATS } from '../../../machines/overlay.js';
import { TreeOverlay } from '../../../membership/overlay.js';
import { Tree } from '../../../membership/tree.js';
import type { View } from '../../../membership/view.js';
import type { Dice } from '../../../sim/dice.js';
import { clusterFile } from '../harness/cluster-file.js';
import type { LightCluster } from '../harness/light-cluster.js';
import type { LightNode } from '../harness/light-node.js';

export const LEVELS = 3;
export const ACCEPTORS = 3;
export const LOSS = 0.1;
export const CRASHED = 0.1;
export const PERIOD_MS = GOSSIP_PERIOD_HEARTBEATS * DEFAULT_TIMING.heartbeatMs;

/** The paper's A, R and F. */
export interface Shape {
  readonly branching: number;
  readonly representatives: number;
  readonly fanout: number;
}

export function membersOf({ branching }: Shape): number {
  return branching ** LEVELS;
}

/** A regular tree. The first members of the first top-level subgroups are the participants. */
export function treeFile(shape: Shape, broadcasters: number): ClusterConfig {
  const { branching, representatives, fanout } = shape;
  const apbcast = { levels: LEVELS, representatives, fanout, gaps: 'repair' } as const;
  return clusterFile(membersOf(shape), { strategy: 'apbcast', apbcast }, (at) => {
    const top = Math.floor(at / branching ** 2);
    const isFirst = at % branching ** 2 === 0;
    const roles: NodeRole[] = [];
    if (isFirst && top < ACCEPTORS) roles.push('acceptor');
    if (isFirst && top < broadcasters) roles.push('broadcaster');
    return { roles, address: [top, Math.floor(at / branching) % branching, at % branching] };
  });
}

export function rootsOf({ nodes }: ClusterConfig, { representatives }: Shape): string[] {
  const { whole } = Tree.of(nodes, { levels: LEVELS, representatives });
  return whole.parts.flatMap((part) => part.representatives);
}

export function viewOf({ context: { overlay } }: LightNode): View {
  invariant(overlay instanceof TreeOverlay, 'the viewer has started');
  return overlay.view;
}

/** §9.1: a message in each gossip period. */
export async function broadcastEachPeriod(
  cluster: LightCluster,
  dice: Dice,
  messages: number,
): Promise<void> {
  const { broadcasters } = cluster;
  for (let sent = 0; sent < messages; sent++) {
    cluster.broadcast(dice.pick(broadcasters));
    await cluster.runFor(PERIOD_MS);
  }
}
