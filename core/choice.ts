import type { Random } from './host.js';

export function pick<T>(random: Random, items: readonly T[]): T | undefined {
  return items[Math.floor(random.fraction() * items.length)];
}

/** So many different items, or all if there are no more. Quick when few are wanted of many. */
export function sample<T>(random: Random, items: readonly T[], count: number): T[] {
  if (count >= items.length) return [...items];
  const chosen = new Set<T>();
  while (chosen.size < count) {
    const item = pick(random, items);
    if (item !== undefined) chosen.add(item);
  }
  return [...chosen];
}
