import type { ClusterConfig, StrategyName } from '../core/cluster.js';
import type { Guarantee } from '../core/guarantees.js';
import { majorityOf } from '../machines/epoch.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import { consensus } from './consensus.js';
import type { Strategy } from './contract.js';

export const STRATEGIES: Readonly<Record<StrategyName, Strategy>> = { consensus };

/** What a cluster with this file promises. */
export interface Promises {
  readonly guarantees: readonly Guarantee[];
  readonly acceptors: number;
  /** How many acceptors may be down, or have lost their data, at one time. */
  readonly toleratedFailures: number;
  readonly survivesPowerCut: boolean;
}

export function promisesOf(config: ClusterConfig): Promises {
  const acceptors = listedAcceptors(config).length;
  return {
    guarantees: STRATEGIES[config.ordering.strategy].guarantees(config.ordering),
    acceptors,
    toleratedFailures: acceptors - majorityOf(acceptors),
    survivesPowerCut: config.durability === 'fsync',
  };
}
