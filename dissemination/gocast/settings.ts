// The parameters of "GoCast: Gossip-Enhanced Overlay Multicast", §2 and §3. On a LAN they are the
// paper's, except that the root beats every 3 s and not every 15 s: a beat also mends the tree.
import type { Timing } from '../../core/cluster.js';

export interface Settings {
  /** Random links hold distant groups of nodes together. */
  readonly randomDegree: number;
  /** Nearby links make the tree quick. */
  readonly nearbyDegree: number;
  /** Between two rounds of maintenance, while links are changing. */
  readonly roundMs: number;
  /** Between two gossips, each to one neighbour. */
  readonly gossipMs: number;
  /** How old a parcel must be before it is pulled. Shorter recovers sooner, and fetches more twice. */
  readonly pullDelayMs: number;
  /** Between two beats of the root, and two rounds of a node whose links have settled. */
  readonly beatMs: number;
}

export function defaultSettings({ heartbeatMs }: Timing): Settings {
  return {
    randomDegree: 1,
    nearbyDegree: 5,
    roundMs: heartbeatMs,
    gossipMs: heartbeatMs,
    pullDelayMs: 3 * heartbeatMs,
    beatMs: 30 * heartbeatMs,
  };
}
