// The two rules by which a node with too many links sheds some (Araneola, Figure 3).
import type { Standing } from '../common/handshake.js';

export interface Peer extends Standing {
  readonly id: string;
}

export interface Crowding {
  readonly target: number;
  /** Highest degree first. A link is `needed` if either end says so. */
  readonly peers: readonly Peer[];
}

/** Rule 1: the links that both ends can do without, and no more of them than this end can. */
export function spareLinks({ target, peers }: Crowding): string[] {
  const crowded = peers.filter(({ degree, needed }) => degree > target && !needed);
  return crowded.slice(0, Math.max(0, peers.length - target)).map(({ id }) => id);
}

/** Rule 2: the link to `moved` is to pass to `taker`, if that brings the degrees closer. */
export function shiftOf({ peers }: Crowding): { moved: string; taker: string } | undefined {
  const taker = peers.at(-1);
  const moved = peers.find((peer) => !peer.needed && peer !== taker);
  if (!taker || !moved || peers.length < taker.degree + 2) return undefined;
  return { moved: moved.id, taker: taker.id };
}
