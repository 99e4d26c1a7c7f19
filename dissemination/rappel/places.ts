// The Euclidean space of Rappel's network coordinates (§2.2).

export interface Place {
  readonly x: number;
  readonly y: number;
  readonly z: number;
}

export interface Peer {
  readonly id: string;
  readonly place: Place;
}

/** An estimate of the one-way delay, in milliseconds. */
export function distance(here: Place, there: Place): number {
  return Math.sqrt((here.x - there.x) ** 2 + (here.y - there.y) ** 2 + (here.z - there.z) ** 2);
}

/** Ties go by id, so that any two peers are in order. */
export function isNearer(peer: Peer, other: Peer, to: Place): boolean {
  const lead = distance(other.place, to) - distance(peer.place, to);
  return lead === 0 ? peer.id < other.id : lead > 0;
}

export function nearest(peers: readonly Peer[], to: Place): Peer | undefined {
  let best: Peer | undefined;
  for (const peer of peers) if (!best || isNearer(peer, best, to)) best = peer;
  return best;
}

export function farthest(peers: readonly Peer[], to: Place): Peer | undefined {
  let worst: Peer | undefined;
  for (const peer of peers) if (!worst || isNearer(worst, peer, to)) worst = peer;
  return worst;
}
