// A feed is what a member subscribes to: the whole log, or one topic's share of it.
import { crc32 } from 'node:zlib';

export const WHOLE_FEED = '';

/** What a member needs whatever its topics: the records of epochs and of replicated actors. */
export const COMMON_FEED = '*';

export function feedOf(topic: string): string {
  return `#${topic}`;
}

export function feedsFor(topics: readonly string[] | undefined): string[] {
  return topics ? [COMMON_FEED, ...topics.map(feedOf)] : [WHOLE_FEED];
}

/** Two feeds with one hash only make a member wait for a part that is not coming, and then fetch. */
export function feedHash(feed: string): number {
  return crc32(feed);
}
