// The Bloom filter of a node's feeds (Rappel §2.2): 1,024 bits and three hashes. It is kept and sent
// as a list of the bits that are set, which for a few feeds is far shorter than the bitmap.

const BITS = 1024;
const SEEDS = [0x811c9dc5, 0x9e3779b9, 0x7f4a7c15];

export type Filter = readonly number[];

export function filterOf(feeds: readonly string[]): Filter {
  return [...new Set(feeds.flatMap(bitsOf))];
}

export function mayHold(filter: Filter, feed: string): boolean {
  return bitsOf(feed).every((bit) => filter.includes(bit));
}

function bitsOf(feed: string): number[] {
  return SEEDS.map((seed) => hash(feed, seed) % BITS);
}

/** FNV-1a, then a mixing step, since its low bits alone are poor. */
export function hash(text: string, seed: number): number {
  let word = seed;
  for (let at = 0; at < text.length; at++) word = Math.imul(word ^ text.charCodeAt(at), 0x01000193);
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  return (word ^ (word >>> 13)) >>> 0;
}
