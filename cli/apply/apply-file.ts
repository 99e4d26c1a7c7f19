import type { ClusterStatus } from '../../actors/api.js';
import type { ClusterClient } from '../../actors/client/client.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import { describeOrdering } from '../../machines/plan.js';
import { plannerFor } from '../../ordering/strategies.js';

/** The file's strategy with its options, in the words that the nodes' logs use. */
export function orderingOf(config: ClusterConfig): string {
  return describeOrdering(plannerFor(config).wanted);
}

/** Resolves once the cluster orders as the file says, with a sentence on what that took. */
export async function applyFile(
  client: Pick<ClusterClient, 'apply'>,
  config: ClusterConfig,
  status: ClusterStatus,
): Promise<string> {
  requireSameNodes(config, status);
  const { from, epoch } = await client.apply(config);
  const wanted = orderingOf(config);
  if (from === undefined) return `Nothing to change: the cluster orders by ${wanted}.`;
  return `Swapped from ${from.replace(/^ordering: /, '')} to ${wanted}, in epoch ${epoch}.`;
}

/** An epoch names no plain members, so the swap itself would not notice those. */
function requireSameNodes(config: ClusterConfig, status: ClusterStatus): void {
  const listed = new Set(config.nodes.map(({ id }) => id));
  const running = new Set(status.nodes.map(({ id }) => id));
  const added = [...listed].filter((id) => !running.has(id));
  const removed = [...running].filter((id) => !listed.has(id));
  const changes: string[] = [];
  if (added.length > 0) changes.push(`adds ${added.join(', ')}`);
  if (removed.length > 0) changes.push(`removes ${removed.join(', ')}`);
  if (changes.length === 0) return;
  throw new TuttiError(
    'INCOMPATIBLE',
    `the nodes of a running cluster cannot be changed, but the file ${changes.join(' and ')}. ` +
      'Nothing was applied.',
  );
}
