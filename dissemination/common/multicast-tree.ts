// Stands in for IP multicast. Members that share a roll work out the same trees, with no messages.
import { compareText } from '../../core/sorted.js';
import type { Roll } from '../roll.js';

export const TREE_FANOUT = 8;
/** Its multiples stay far apart modulo 1, so that successive trees have different relays. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/**
 * Those to whom `self` passes what `root` sends down its tree of that number. The tree is a heap: the
 * root, and then the rest of the roll from a place that the root and the number choose. One who is not
 * on the roll has no tree and no children.
 */
export function childrenOf(roll: Roll, root: string, tree: number, self: string): string[] {
  if (!roll.has(root) || !roll.has(self)) return [];
  const { ids } = roll;
  const others = ids.length - 1;
  const rootPlace = placeOf(ids, root);
  const turn = Math.floor(((tree * GOLDEN_RATIO) % 1) * others);
  const pastRoot = (placeOf(ids, self) - rootPlace - 1 + ids.length) % ids.length;
  const rank = self === root ? 0 : 1 + ((pastRoot - turn + others) % others);

  const children: string[] = [];
  const end = Math.min(others, (rank + 1) * TREE_FANOUT);
  for (let child = rank * TREE_FANOUT; child < end; child++) {
    const id = ids[(rootPlace + 1 + ((child + turn) % others)) % ids.length];
    if (id !== undefined) children.push(id);
  }
  return children;
}

function placeOf(ids: readonly string[], id: string): number {
  let low = 0;
  let high = ids.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareText(ids[middle] ?? id, id) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
