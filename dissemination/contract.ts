import type { AnyStateMachine } from 'xstate';
import type { Timing } from '../core/cluster.js';
import type { Clock, Random } from '../core/host.js';
import type { OfType, Parcel, PeerMessage } from '../transport/messages.js';
import type { Roll } from './roll.js';

/**
 * A dissemination strategy. It has one duty: to bring each parcel to most of its feed's subscribers,
 * soon and cheaply. It may lose, repeat and reorder, since the member repairs from logs.
 *
 * Its charts run on every node, through changes of epoch, and keep nothing on disk. Beside their own
 * messages they may take `publish`, `orderingChanged`, `peerDown` and `stopping`.
 */
export interface Dissemination {
  /** Each is given a `GroupInput`. */
  readonly charts: readonly AnyStateMachine[];
  /** Whether it carries each topic apart. If not, all subscribe to the whole log. */
  readonly isSelective: boolean;
  /** How long the member leaves a gap to the strategy, before it repairs it. */
  graceMs(timing: Timing, members: number): number;
}

export type SpreadMessage = OfType<PeerMessage, `${string}.${string}`>;

/** All that a strategy sees of its node. */
export interface Group {
  readonly self: string;
  readonly clock: Clock;
  readonly random: Random;
  readonly timing: Timing;
  /** Another object whenever the members, or their interests, change. */
  readonly roll: Roll;
  /** They get every entry without the strategy, and any of them may publish. */
  readonly acceptors: readonly string[];
  /** The node that publishes nearly everything at present. Only the participants know it. */
  readonly source: string | undefined;
  /** The node lacks nothing up to this index, whichever way it came. */
  readonly level: number;
  /** The strategy sets this to the peers that it talks to anyway. The member repairs from them. */
  neighbours: () => readonly string[];

  send(to: string | readonly string[], message: SpreadMessage): void;
  /** Hands a parcel to the member. */
  deliver(parcel: Parcel, from: string): void;
  /** A whole entry, if it is among the latest in this node's log. */
  recall(index: number): Parcel | undefined;
}

export interface GroupInput {
  readonly group: Group;
}
