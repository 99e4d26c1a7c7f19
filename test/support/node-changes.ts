import type { NodeConfig } from '../../core/cluster.js';
import { simNode } from '../../sim/cluster.js';
import type { Scenario } from './scenario.js';

export const nodesOf = (ids: string) => [...ids].map((id) => simNode(id));

/** Starts the nodes that are new, unless told not to, and applies. */
export function begin(
  cluster: Scenario,
  nodes: NodeConfig[],
  { starts = true, dryRun = false, via = undefined as string[] | undefined } = {},
) {
  const file = { ...cluster.config, nodes };
  const steps: string[] = [];
  for (const { id } of starts ? nodes : []) if (!cluster.ids.includes(id)) cluster.start(id, file);
  const client = cluster.connect('operator', via, file);
  const applied = client.api.apply(file, cluster.tuning, {
    dryRun,
    onPlan: (plan) => steps.push(...plan.steps),
  });
  return { file, steps, client, applied };
}

export const acceptors = (cluster: Scenario, id: string) =>
  cluster.replica(id).epoch!.acceptors.join('');
