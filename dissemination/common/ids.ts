import { WHOLE_FEED } from '../../core/feeds.js';
import type { Parcel, Runs } from '../../transport/messages.js';

export type ParcelId = Pick<Parcel, 'feed' | 'index'>;
export type ParcelKey = number | string;

/** No digest is read past this, whatever its runs claim. */
export const MAX_DIGEST_IDS = 4096;

export function keyOf({ feed, index }: ParcelId): ParcelKey {
  return feed === WHOLE_FEED ? index : `${index}${feed}`;
}

/** Names parcels in runs of indexes, so that a digest of a busy feed stays small. */
export function digestOf(ids: Iterable<ParcelId>): Runs[] {
  const feeds = new Map<string, number[]>();
  for (const { feed, index } of ids) {
    const indexes = feeds.get(feed);
    if (indexes) indexes.push(index);
    else feeds.set(feed, [index]);
  }
  return [...feeds].map(([feed, indexes]) => ({ feed, bounds: boundsOf(indexes) }));
}

function boundsOf(indexes: number[]): number[] {
  const runs: [first: number, count: number][] = [];
  for (const index of indexes.sort((left, right) => left - right)) {
    const last = runs.at(-1);
    if (last && index <= last[0] + last[1]) last[1] = index - last[0] + 1;
    else runs.push([index, 1]);
  }
  return runs.flat();
}

/** The parcels that a digest names past some index, lowest first within each feed. */
export function idsIn(digest: readonly Runs[], after = 0): ParcelId[] {
  const ids: ParcelId[] = [];
  for (const { feed, bounds } of digest) {
    for (let at = 0; at + 1 < bounds.length; at += 2) {
      const first = bounds[at] ?? 0;
      const end = first + (bounds[at + 1] ?? 0);
      for (let index = Math.max(first, after + 1); index < end; index++) {
        if (ids.push({ feed, index }) >= MAX_DIGEST_IDS) return ids;
      }
    }
  }
  return ids;
}
