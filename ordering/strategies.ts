import { STRATEGY_NAMES, type ClusterConfig, type StrategyName } from '../core/cluster.js';
import { TOTAL_ORDER_ADVICE, type Guarantee } from '../core/guarantees.js';
import { quote } from '../core/text.js';
import { disseminationNamed } from '../dissemination/strategies.js';
import { majorityOf } from '../machines/epoch.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import type { Planner } from '../machines/plan.js';
import { fastQuorumOf } from '../machines/teller/quorums.js';
import type { Ordering } from '../transport/messages.js';
import { apbcast } from './apbcast.js';
import { causal } from './causal.js';
import { consensus } from './consensus.js';
import type { Strategy } from './contract.js';
import { fifo } from './fifo.js';
import { pabcast } from './pabcast.js';
import { reliable } from './reliable.js';
import { sequencer } from './sequencer.js';
import { timed } from './timed.js';

const STRATEGIES: Readonly<Record<StrategyName, Strategy>> = {
  consensus,
  sequencer,
  apbcast,
  pabcast,
  timed,
  causal,
  fifo,
  reliable,
};

export const STRATEGY_CHARTS = Object.values(STRATEGIES).flatMap(({ charts }) => charts);

export interface Chosen {
  readonly strategy: Strategy;
  readonly options: object;
}

/** The strategy and options that an epoch or a request names, or why this release cannot tell. */
export function resolve(ordering: Ordering): Chosen | string {
  const name = STRATEGY_NAMES.find((each) => each === ordering.strategy);
  if (!name) return `this release has no strategy ${quote(ordering.strategy)}`;
  const strategy = STRATEGIES[name];
  const { dissemination } = ordering;
  if (dissemination !== null && (strategy.hasOwnGossip || !disseminationNamed(dissemination)))
    return `this release has no dissemination ${quote(dissemination)} for ${name}`;
  try {
    return { strategy, options: strategy.schema.parse(JSON.parse(ordering.options)) };
  } catch {
    return `this release does not know the ${name} options ${quote(ordering.options)}`;
  }
}

/** How many nodes of any kind may be down, where that is a limit beside the acceptors'. */
export function toleranceOf(ordering: Ordering): number | undefined {
  const chosen = resolve(ordering);
  return typeof chosen === 'string' ? undefined : chosen.strategy.tolerance?.(chosen.options);
}

/** Whether it goes on without a majority, and so needs every node to end an epoch. */
export function isUnilateral(ordering: Ordering): boolean {
  const chosen = resolve(ordering);
  if (typeof chosen === 'string') return false;
  return chosen.strategy.guarantees(chosen.options).includes('localDurability');
}

function chosenIn(config: ClusterConfig): Chosen {
  const strategy = STRATEGIES[config.ordering.strategy];
  return { strategy, options: strategy.optionsIn(config) };
}

export function plannerFor(config: ClusterConfig): Planner {
  const { strategy, options } = chosenIn(config);
  const dissemination = config.dissemination.strategy;
  return {
    wanted: {
      strategy: config.ordering.strategy,
      options: JSON.stringify(options),
      dissemination: strategy.hasOwnGossip || dissemination === 'direct' ? null : dissemination,
    },
    objection(ordering, { acceptors, actors, partial = 0 }) {
      const chosen = resolve(ordering);
      if (typeof chosen === 'string') return chosen;
      if (actors > 0 && !chosen.strategy.guarantees(chosen.options).includes('prefix')) {
        return `the cluster has replicated actors, and ${TOTAL_ORDER_ADVICE}`;
      }
      if (partial > (chosen.strategy.tolerance?.(chosen.options) ?? Infinity)) {
        return `${ordering.strategy} would wait for the members that keep only their topics to copy the whole log; remove their topics and apply that first`;
      }
      return chosen.strategy.objection?.(chosen.options, acceptors);
    },
    hasOwnOrder(ordering) {
      const chosen = resolve(ordering);
      return (
        typeof chosen === 'string' ||
        !chosen.strategy.guarantees(chosen.options).includes('totalOrder')
      );
    },
    wholeLogRule(ordering, cluster) {
      const chosen = resolve(ordering);
      if (typeof chosen === 'string') return () => true;
      return (id) => chosen.strategy.needsWholeLog?.(chosen.options, cluster, id) === true;
    },
    layout(ordering, census) {
      const chosen = resolve(ordering);
      const layout =
        typeof chosen === 'string' ? {} : chosen.strategy.layout(chosen.options, census);
      const acceptors = census.participants.filter(({ folder }) => folder !== null).length;
      const isTotal = !layout.ownOrder && !layout.skipsGaps;
      return {
        sequencer: null,
        streams: [],
        voters: [],
        ownOrder: false,
        skipsGaps: false,
        unilateral: null,
        timed: null,
        fastQuorum: isTotal ? fastQuorumOf(acceptors) : null,
        ...layout,
      };
    },
  };
}

/** What a cluster with this file promises. */
export interface Promises {
  readonly guarantees: readonly Guarantee[];
  readonly acceptors: number;
  /** How many nodes may be down, or have lost their data, at one time. */
  readonly toleratedFailures: number;
  /** Whether plain members count toward that too, and not only acceptors. */
  readonly countsEveryNode: boolean;
  readonly survivesPowerCut: boolean;
  readonly hasOwnGossip: boolean;
  /** What else the strategy has to say. */
  readonly details: readonly string[];
}

export function promisesOf(config: ClusterConfig): Promises {
  const { strategy, options } = chosenIn(config);
  const acceptors = listedAcceptors(config).length;
  const tolerance = strategy.tolerance?.(options);
  return {
    guarantees: strategy.guarantees(options),
    acceptors,
    toleratedFailures: Math.min(acceptors - majorityOf(acceptors), tolerance ?? Infinity),
    countsEveryNode: tolerance !== undefined,
    survivesPowerCut: config.durability === 'fsync',
    hasOwnGossip: strategy.hasOwnGossip === true,
    details: strategy.describe?.(options, config) ?? [],
  };
}
