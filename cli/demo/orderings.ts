import { loadConfig, toClusterFile } from '../../config/load.js';
import {
  TOTAL_STRATEGIES,
  type ClusterConfig,
  type OrderingConfig,
  type StrategyName,
} from '../../core/cluster.js';
import { describeError } from '../../core/errors.js';
import { promisesOf } from '../../ordering/strategies.js';
import { warn } from '../output/stderr.js';

export function nameOf({ strategy, apbcast, pabcast }: OrderingConfig): string {
  if (strategy === 'pabcast' && pabcast.deterministic) return 'deterministic pabcast';
  return strategy === 'apbcast' && apbcast.gaps === 'skip' ? 'apbcast with gaps: skip' : strategy;
}

export function isTotal(config: ClusterConfig): boolean {
  return promisesOf(config).guarantees.includes('totalOrder');
}

/** Checks the file anew, as a strategy's options must fit the nodes only once it is chosen. */
export function withOrdering(
  config: ClusterConfig,
  ordering: OrderingConfig,
): Promise<ClusterConfig> {
  return loadConfig(toClusterFile({ ...config, ordering }));
}

/** That strategy, with the options under which all nodes deliver one whole log. */
export function totalForm(ordering: OrderingConfig, strategy: StrategyName): OrderingConfig {
  return {
    ...ordering,
    strategy,
    apbcast: { ...ordering.apbcast, gaps: 'repair' },
    pabcast: { ...ordering.pabcast, deterministic: true },
  };
}

/** Every other strategy that has a totally ordered form, in that form, and then the file's own again. */
export async function tourFrom(config: ClusterConfig): Promise<OrderingConfig[]> {
  const tour: OrderingConfig[] = [];
  for (const strategy of TOTAL_STRATEGIES) {
    if (strategy === config.ordering.strategy) continue;
    try {
      tour.push((await withOrdering(config, totalForm(config.ordering, strategy))).ordering);
    } catch (error) {
      warn(`leaving out the swap to ${strategy}: ${describeError(error)}`);
    }
  }
  return [...tour, config.ordering];
}
