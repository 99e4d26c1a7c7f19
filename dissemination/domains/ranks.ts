// The shape of a domain's tree. A member's rank is its place in the domain's list, and its parent
// always has a lower one, so no mixture of stale views can make a loop.

export const FANOUT = 8;

/** The place of an id in a sorted list, or the place that it would take. */
export function rankIn(ids: readonly string[], id: string): number {
  let [low, high] = [0, ids.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((ids[middle] ?? id) < id) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The parent in a heap. All before the leader are down, so their children form a heap of their own
 * beneath it, and the rest of the tree stays as it was.
 */
export function idealParent(rank: number, leader: number): number {
  const inHeap = Math.floor((rank - 1) / FANOUT);
  if (inHeap >= leader || leader >= rank) return inHeap;
  return leader + Math.floor((rank - leader - 1) / FANOUT);
}

/** Those up to the ideal parent come first, as they keep the tree shallow; then the nearest to it. */
export function isBetterParent(candidate: number, present: number, ideal: number): boolean {
  if (present > ideal) return candidate < present;
  return candidate > present && candidate <= ideal;
}
