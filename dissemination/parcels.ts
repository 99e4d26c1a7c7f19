// Packs entries of a whole log for members that keep only their topics.
import { feedHash, WHOLE_FEED } from '../core/feeds.js';
import type { Entry } from '../core/log.js';
import { sift } from '../machines/member/excerpt.js';
import type { EntryLog } from '../storage/entry-log.js';
import { encodeBearing } from '../transport/bearing.js';
import type { Parcel } from '../transport/messages.js';

/** A parcel names so many feeds at most. A member that then cannot place it fetches instead. */
const TRAIL_FEEDS = 256;

export function wholeParcelOf({ index, value, firstPosition, skipped }: Entry): Parcel {
  return { feed: WHOLE_FEED, index, value, bearing: encodeBearing({ firstPosition, skipped }) };
}

/** Where each feed last had a part of the log. */
export class Trail {
  /** It knows all the entries after the first of these, up to the second. */
  private since = 0;
  private end = 0;
  /** Least recent first. */
  private readonly latest = new Map<number, number>();

  constructor(private readonly log: Pick<EntryLog, 'recentEntry'>) {}

  /** One parcel for each wanted feed that has a part of a recent entry. Indexes must rise. */
  parcelsOf(index: number, isWanted: (feed: string) => boolean): Parcel[] {
    const entry = this.log.recentEntry(index);
    if (!entry || index <= this.end) return [];
    this.walkTo(index - 1);
    const sifted = sift(entry);
    const { feeds } = sifted;
    const present = feeds.map(feedHash);
    const parcels = (feeds.length > TRAIL_FEEDS ? [] : feeds).filter(isWanted).map((feed) => {
      const since = this.latest.get(feedHash(feed)) ?? this.since;
      const trail = [...this.latest].filter(([, last]) => last > since);
      const bearing = encodeBearing({
        firstPosition: entry.firstPosition,
        present,
        since,
        earlier: trail.map(([hash]) => hash),
        distances: trail.map(([, last]) => index - last),
      });
      return { feed, index, value: sifted.excerpt([feed]), bearing };
    });
    this.walkTo(index);
    return parcels;
  }

  /** A new publisher begins as far back as memory goes, so that a failover costs no repair. */
  private walkTo(end: number): void {
    let start = end;
    while (start > this.end && this.log.recentEntry(start)) start--;
    if (start > this.end) {
      this.since = start;
      this.latest.clear();
    }
    for (let index = start + 1; index <= end; index++) {
      const entry = this.log.recentEntry(index);
      for (const hash of entry ? sift(entry).feeds.map(feedHash) : []) {
        this.latest.delete(hash);
        this.latest.set(hash, index);
      }
    }
    for (const [hash, last] of this.latest) {
      if (this.latest.size <= TRAIL_FEEDS && end - last < 2 ** 31) break;
      this.latest.delete(hash);
      this.since = last;
    }
    this.end = end;
  }
}
