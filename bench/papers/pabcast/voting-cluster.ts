import { DEFAULT_TIMING, type NodeRole } from '../../../core/cluster.js';
import { invariant } from '../../../core/errors.js';
import type { Dice } from '../../../sim/dice.js';
import type { Conditions } from '../harness/bus.js';
import { clusterFile, drawCrashed } from '../harness/cluster-file.js';
import { LightCluster, orderingRolesOf } from '../harness/light-cluster.js';

export const LOSS = 0.05;
/** The voter's gossip period. */
export const PERIOD_MS = DEFAULT_TIMING.heartbeatMs / 10;
const LIMIT_MS = 30_000;

/** The paper's n, f, B and k. */
export interface Voting {
  readonly members: number;
  readonly faults: number;
  readonly broadcasters: number;
  readonly fanout: number;
}

/** A running cluster with the 2f + 1 acceptors that a cluster file must have. */
export async function votingCluster(
  { members, faults, broadcasters, fanout }: Voting,
  latencyMs: Conditions['latencyMs'],
  crashedShare: number,
  dice: Dice,
): Promise<LightCluster> {
  const pabcast = { faults, fanout, deterministic: false };
  const config = clusterFile(members, { strategy: 'pabcast', pabcast }, (at) => {
    const roles: NodeRole[] = [];
    if (at < 2 * faults + 1) roles.push('acceptor');
    if (at >= members - broadcasters) roles.push('broadcaster');
    return { roles };
  });
  const crashed = drawCrashed(dice, config, crashedShare);
  const cluster = await LightCluster.form(config, { loss: LOSS, latencyMs }, dice, crashed);
  for (const node of cluster.nodes) for (const role of orderingRolesOf(node)) node.start(role);
  await cluster.runFor(PERIOD_MS);
  return cluster;
}

export async function deliverEverywhere(cluster: LightCluster): Promise<void> {
  const isDone = (): boolean => cluster.incomplete().length === 0;
  const hasEnded = await cluster.runUntil(isDone, PERIOD_MS, LIMIT_MS);
  invariant(hasEnded, 'every live member delivers every message');
}
