import type { ApplyOptions } from '../../actors/client/apply.js';
import type { ClusterClient } from '../../actors/client/client.js';
import type { Plan } from '../../actors/client/plan.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { describeOrdering, showOrdering } from '../../machines/plan.js';
import { plannerFor } from '../../ordering/strategies.js';

/** The file's strategy with its options, in the words that the nodes' logs use. */
export function orderingOf(config: ClusterConfig): string {
  return showOrdering(describeOrdering(plannerFor(config).wanted));
}

/** Resolves once the cluster matches the file, with a sentence on what that took. */
export async function applyFile(
  client: Pick<ClusterClient, 'apply'>,
  config: ClusterConfig,
  options: ApplyOptions,
): Promise<string> {
  let planned = undefined as Plan | undefined;
  let awaited = '';
  const { from, epoch } = await client.apply(config, undefined, {
    ...options,
    onPlan(plan) {
      planned = plan;
      if (plan.steps.length > 0) options.onPlan?.(plan);
    },
    onWait(nodes) {
      if (nodes.join() !== awaited) options.onWait?.(nodes);
      awaited = nodes.join();
    },
  });
  const wanted = orderingOf(config);
  if (!planned?.steps.length) return `Nothing to change: the cluster orders by ${wanted}.`;
  if (options.dryRun) return 'This was a dry run: nothing has changed.';
  if (from === undefined) return `Changed the nodes, in epoch ${epoch}.`;
  const swap = `from ${showOrdering(from)} to ${wanted}, in epoch ${epoch}.`;
  return planned.nodes ? `Changed the nodes and swapped ${swap}` : `Swapped ${swap}`;
}
