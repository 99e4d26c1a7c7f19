// The shape of a domain's tree. A member's rank is its place in the domain's list, and its parent
// always has a lower one, so no mixture of stale views can make a loop.

export const FANOUT = 8;
/** How many before a dead parent may stand in for it. */
const UNCLES = 4;
/** Ranks fall into blocks of so many, those into blocks of so many blocks, and so on. */
const BLOCK = 4;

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

/**
 * The parents worth calling for, best first: the ideal one, a few before it, and the head of the
 * member's block. Were there no end to those before it, the last member ahead of a run of dead ones
 * would get all the run's children. Those have consecutive ranks, so their blocks make a tree.
 */
export function preferredParents(rank: number, leader: number): number[] {
  const ideal = idealParent(rank, leader);
  const near = Array.from({ length: 1 + UNCLES }, (_, step) => ideal - step);
  return [...new Set([...near, blockHead(rank)])].filter((each) => each >= 0 && each < rank);
}

/** The first rank of the smallest block that this one is in, and is not the first of. */
function blockHead(rank: number): number {
  let size = BLOCK;
  while (size <= rank && rank % size === 0) size *= BLOCK;
  return rank - (rank % size);
}
