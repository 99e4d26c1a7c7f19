import type { EpochInput, NodeContext } from './context.js';

export interface ApbcastOptions {
  readonly levels: number;
  readonly representatives: number;
  readonly fanout: number;
  readonly gaps: 'repair' | 'skip';
}

export interface OverlayInput extends EpochInput {
  readonly options: ApbcastOptions;
}

/** Who talks to whom, where not every member talks to the participants. */
export interface Neighbourhood {
  /** Those with whom this node compares logs. */
  neighbours(): readonly string[];
  /** How long to wait for a missing entry before fetching it. */
  graceMs(): number;
}

/** The dissemination strategy that runs on a node. */
export interface Carrier extends Neighbourhood {
  readonly name: string;
  readonly isSelective: boolean;
}

/** apbcast's tree. */
export interface Overlay extends Neighbourhood {
  readonly epoch: number;
  readonly isRoot: boolean;
  /** Whether readers here go on past a missing entry. */
  readonly skipsGaps: boolean;
  /** How long an entry may take to come down the levels. */
  readonly gossipMs: number;
  roots(): readonly string[];
  /** The others that this node knows at one level. */
  knownAt(level: number): readonly string[];
  /** The members that a node stands for at one level, itself among them. Always the same list. */
  represented(node: string, level: number): readonly string[];
  /** Whether a node is in the same top-level subgroup. */
  isNear(node: string): boolean;
}

/** An overlay outlives its epoch, so that the next need not find out afresh who is down. */
export function overlayOf({ overlay, replica }: NodeContext): Overlay | undefined {
  return overlay?.epoch === replica.epoch?.number ? overlay : undefined;
}

export function neighbourhoodOf(node: NodeContext): Neighbourhood | undefined {
  return node.carrier ?? overlayOf(node);
}

/** How long a node that is sent its entries directly waits for one before it fetches. */
export function directGraceMs({ config }: NodeContext): number {
  return config.timing.heartbeatMs / 4;
}

export const GOSSIP_PERIOD_HEARTBEATS = 0.1;

/**
 * Line 15 of Figure 6: c · ln n rounds. The paper says only that c falls with the fanout. This is
 * the time in which a rumour pushed to that many a round is expected to reach all: it first grows
 * by a factor of 1 + F a round, and then those without it shrink by e^F a round.
 */
export function gossipRounds(size: number, fanout: number): number {
  return Math.ceil(Math.log(size) * (1 / Math.log(1 + fanout) + 1 / fanout));
}
