// The two ways to choose a next neighbour for feeds that lack some (SpiderCast, Figure 5).
import type { Roll } from '../roll.js';

/** Lists of candidates, the best first. All in one list are equally good. */
export type Heuristic = (roll: Roll, lacking: readonly string[]) => Iterable<readonly string[]>;

/** Each feed's subscribers by their places on the roll, so that they can be counted in an array. */
const indexes = new WeakMap<Roll, Map<string, number[]>>();

function indexOf(roll: Roll): Map<string, number[]> {
  const known = indexes.get(roll);
  if (known) return known;
  const index = new Map(roll.feeds.map((feed): [string, number[]] => [feed, []]));
  for (const [place, id] of roll.ids.entries())
    for (const feed of roll.feedsOf(id)) index.get(feed)?.push(place);
  indexes.set(roll, index);
  return index;
}

/** How many of these feeds each member has. */
function overlaps(roll: Roll, feeds: readonly string[]): Uint32Array {
  const index = indexOf(roll);
  const counts = new Uint32Array(roll.ids.length);
  for (const feed of feeds)
    for (const place of index.get(feed) ?? []) counts[place] = (counts[place] ?? 0) + 1;
  return counts;
}

function membersWith(roll: Roll, counts: Uint32Array, overlap: number): string[] {
  const ids: string[] = [];
  for (let at = counts.indexOf(overlap); at >= 0; at = counts.indexOf(overlap, at + 1))
    ids.push(roll.ids[at] ?? '');
  return ids;
}

/** Any member that has one of the feeds. */
export function* atRandom(roll: Roll, lacking: readonly string[]): Iterable<readonly string[]> {
  const [only] = lacking;
  if (only !== undefined && lacking.length === 1) {
    yield roll.subscribersOf(only);
    return;
  }
  const counts = overlaps(roll, lacking);
  yield roll.ids.filter((_, place) => counts[place] !== 0);
}

/** Those that have the most of them. */
export function* greedily(roll: Roll, lacking: readonly string[]): Iterable<readonly string[]> {
  if (lacking.length === 1) {
    yield* atRandom(roll, lacking);
    return;
  }
  const counts = overlaps(roll, lacking);
  for (let overlap = lacking.length; overlap > 0; overlap--)
    yield membersWith(roll, counts, overlap);
}
