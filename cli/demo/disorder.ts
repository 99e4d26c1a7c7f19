import { counted, grouped } from '../output/words.js';
import type { SetAudit } from './set-verification.js';

/**
 * The fewest messages that must move to turn one order into the other: all but a longest
 * subsequence that they have in common. Each order holds the numbers from 0 up, once each.
 */
export function outOfPlace(reference: Uint32Array, order: Uint32Array): number {
  const placeOf = new Uint32Array(reference.length);
  reference.forEach((message, place) => (placeOf[message] = place));
  // For each length, the lowest place at which a rising subsequence of that length ends.
  const ends: number[] = [];
  for (const message of order) {
    const place = placeOf[message] ?? 0;
    ends[countBelow(ends, place)] = place;
  }
  return order.length - ends.length;
}

/** For the two nodes whose orders differ most. Their sets must be equal. */
export function describeDisorder(audits: readonly Pick<SetAudit, 'id' | 'order'>[]): string {
  let worst = { count: 0, total: 0, pair: '' };
  for (const [at, one] of audits.entries()) {
    for (const other of audits.slice(at + 1)) {
      const count = outOfPlace(one.order, other.order);
      const pair = `${one.id} and ${other.id}`;
      if (count > worst.count) worst = { count, total: one.order.length, pair };
    }
  }
  const { count, total, pair } = worst;
  if (count === 0) return 'none; every node happened to deliver in the same order';
  const share = `${((100 * count) / total).toFixed(2)}%`;
  return `${grouped(count)} of ${counted(total, 'message')} (${share}) out of place between ${pair}, which differ most`;
}

function countBelow(sorted: readonly number[], value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] ?? 0) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
