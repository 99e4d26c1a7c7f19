/** The index of the last item whose key is at most `target`, or -1. Keys must not fall. */
export function lastAtMost<T>(
  items: readonly T[],
  keyOf: (item: T) => number,
  target: number,
): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const item = items[middle];
    if (item !== undefined && keyOf(item) <= target) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Orders by code unit, which is the same on every machine; `localeCompare` is not. */
export function compareText(left: string, right: string): number {
  return Number(left > right) - Number(left < right);
}
