// The shape and the settings of a run, as its seed draws them.
import { sample } from '../core/choice.js';
import {
  RELAYINGS,
  TOTAL_STRATEGIES,
  type ClusterConfig,
  type DisseminationName,
  type NodeConfig,
  type NodeRole,
  type Retention,
  type StrategyName,
} from '../core/cluster.js';
import { DEFAULT_TUNING, type Tuning } from '../core/tuning.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import { simConfig } from './cluster.js';
import type { Dice } from './dice.js';

export interface RunSettings {
  readonly nodes: number;
  readonly strategy: StrategyName;
  readonly dissemination: DisseminationName;
  /** Swap to other strategies at random, under the faults. */
  readonly swaps?: boolean;
  /** Host replicated actors, and stand in an election. */
  readonly actors?: boolean;
  /** Decide, announce, commit, and follow the views of the group. */
  readonly agreement?: boolean;
  /** Keep so little of the log that laggards need snapshots. */
  readonly retention?: boolean;
  /** Add, remove, replace and re-role nodes, and stop some gracefully. */
  readonly nodeChanges?: boolean;
  /** The seed chooses among all of the above, and how many nodes there are, up to `nodes`. */
  readonly mixed?: boolean;
  /** Give topics to about half of the nodes. */
  readonly topics?: boolean;
  /** From some moment on, syncs store nothing: a way to see that the checker can fail. */
  readonly lyingDisks?: boolean;
}

const RETENTIONS: readonly Retention[] = [
  { maxBytes: 8000 },
  { maxBytes: 40_000 },
  { maxAgeMs: 500 },
];

export const TOPICS = ['red', 'green', 'blue', 'grey'];
const DOMAINS = ['north', 'south', 'east'];

const NODE_COUNTS = [1, 2, 3, 3, 3, 3, 3, 3, 3, 3, 4, 5, 5];

/** What is switched on stays on. */
export function drawSettings(dice: Dice, given: RunSettings): RunSettings {
  if (!given.mixed) return given;
  const orDrawn = (isOn: boolean | undefined, chance: number): boolean =>
    dice.chance(chance) || isOn === true;
  return {
    ...given,
    nodes: dice.pick([...NODE_COUNTS.filter((count) => count <= given.nodes), given.nodes]),
    swaps: orDrawn(given.swaps, 0.15),
    actors: orDrawn(given.actors, 0.2) && TOTAL_STRATEGIES.includes(given.strategy),
    retention: orDrawn(given.retention, 0.35),
    nodeChanges: orDrawn(given.nodeChanges, 0.2),
    agreement: orDrawn(given.agreement, 0.2) && TOTAL_STRATEGIES.includes(given.strategy),
  };
}

/** Mostly the default roles; now and then fewer acceptors and broadcasters, or no disks. */
export function drawConfig(dice: Dice, settings: RunSettings, orders: Orders): ClusterConfig {
  const config = simConfig(settings.nodes);
  const isMixed = dice.chance(0.25);
  const acceptors = dice.integer(Math.min(3, settings.nodes), Math.min(5, settings.nodes));
  const sureBroadcaster = dice.integer(0, settings.nodes - 1);
  const rolesAt = (at: number): NodeRole[] => [
    ...(at < acceptors ? (['acceptor'] as const) : []),
    ...(at === sureBroadcaster || dice.chance(0.4) ? (['broadcaster'] as const) : []),
  ];
  const shaped: ClusterConfig = {
    ...config,
    durability: !settings.lyingDisks && dice.chance(0.1) ? 'memory' : 'fsync',
    dissemination: { strategy: settings.dissemination },
    timing: { ...config.timing, electionTimeoutMs: dice.pick([500, 1000]) },
    ...(settings.retention && { retention: dice.pick(RETENTIONS) }),
    nodes: config.nodes.map((node, at) => ({
      ...node,
      ...(isMixed && { roles: rolesAt(at) }),
      ...(settings.topics && at > 1 && drawTopics(dice)),
      ...(settings.dissemination !== 'direct' && { domain: dice.pick(DOMAINS) }),
    })),
  };
  return withStrategy(dice, shaped, settings.strategy, orders);
}

export function drawTopics(dice: Dice): Pick<NodeConfig, 'topics'> {
  return { topics: dice.chance(0.5) ? sample(dice, TOPICS, dice.integer(1, 3)) : undefined };
}

/** Whether options may be drawn that give up the total order, or the whole log. */
export type Orders = 'total' | 'any';

export function withStrategy(
  dice: Dice,
  config: ClusterConfig,
  strategy: StrategyName,
  orders: Orders,
): ClusterConfig {
  const mostFaults = Math.floor((listedAcceptors(config).length - 1) / 2);
  const fanout = dice.pick([1, 2, 3, 3]);
  const apbcast = {
    levels: dice.pick([2, 2, 3]),
    representatives: dice.integer(1, 3),
    fanout,
    gaps: orders === 'any' && dice.chance(0.3) ? ('skip' as const) : ('repair' as const),
  };
  const pabcast = {
    faults: dice.chance(0.15) ? 0 : dice.integer(Math.min(1, mostFaults), mostFaults),
    fanout,
    deterministic: orders === 'total' || dice.chance(0.35),
  };
  const ordering = { ...config.ordering, strategy, apbcast, pabcast };
  if (TOTAL_STRATEGIES.includes(strategy)) return { ...config, ordering };
  const relaying = { uniform: dice.chance(0.5), relay: dice.pick(RELAYINGS) };
  const timed = { delayMs: dice.pick([2, 30, 100]), skewMs: dice.pick([0, 10, 50]) };
  const weak = { timed, causal: relaying, fifo: relaying, reliable: relaying };
  return { ...config, ordering: { ...ordering, ...weak } };
}

export function drawTuning(dice: Dice): Tuning {
  const smallOrUsual = (key: keyof Tuning, ...small: number[]): number =>
    dice.pick([...small, DEFAULT_TUNING[key]]);
  return {
    ...DEFAULT_TUNING,
    segmentBytes: smallOrUsual('segmentBytes', 2000, 20_000),
    roomBytes: smallOrUsual('roomBytes', 0, 3000, 3000),
    markEveryBytes: smallOrUsual('markEveryBytes', 1, 3000),
    recentEntries: smallOrUsual('recentEntries', 1, 16),
    pageBytes: smallOrUsual('pageBytes', 600, 8000),
    backlogBytes: smallOrUsual('backlogBytes', 3000),
    senderLimit: dice.chance(0.1) ? 4 : DEFAULT_TUNING.senderLimit,
    detectorAboveNodes: dice.chance(0.2) ? 1 : DEFAULT_TUNING.detectorAboveNodes,
    // A run is too short for the usual rest.
    restTimeouts: 0.1,
  };
}
