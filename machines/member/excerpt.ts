// Cuts an entry down to some feeds. An excerpt states its messages' positions, and holds no repeat,
// so a member needs no ledger to take it, and need not see the entries between.
import { COMMON_FEED, feedOf } from '../../core/feeds.js';
import type { Entry } from '../../core/log.js';
import { decodeBatch, decodeMessages, type Batch, type Messages } from '../../transport/batch.js';
import { decodeValue, encodeValue, type Epoch, type Piece } from '../../transport/value.js';
import { isMarked } from './mask.js';

type Sorted = Pick<Entry, 'value' | 'skipped'>;

interface Share {
  readonly topic: string;
  readonly offsets: number[];
  readonly payloads: Uint8Array[];
}

/** One entry's messages, by feed. */
export class Sifted {
  positions = 0;
  private readonly shares = new Map<string, (Share & { readonly sender: string })[]>();
  private readonly internal: Uint8Array[] = [];
  private readonly epoch: Epoch | null;

  constructor({ value, skipped }: Sorted) {
    const content = decodeValue(value);
    this.epoch = content.epoch;
    const batches = content.batches.map(decodeBatch).map((batch) => {
      return { batch, messages: decodeMessages(batch.messages) };
    });
    const total = batches.reduce((sum, { messages }) => sum + messages.sizes.length, 0);
    let start = 0;
    for (const [at, { batch, messages }] of batches.entries()) {
      if (!batch.internal)
        this.sort(batch, messages, (offset) => isMarked(skipped, start + offset));
      else if (!isMarked(skipped, total + at)) this.internal.push(batch.bytes);
      start += messages.sizes.length;
    }
  }

  /** Those that have a part of the entry. */
  get feeds(): string[] {
    const hasCommon = this.epoch !== null || this.internal.length > 0;
    return [...(hasCommon ? [COMMON_FEED] : []), ...this.shares.keys()];
  }

  touches(feeds: readonly string[]): boolean {
    return this.feeds.some((feed) => feeds.includes(feed));
  }

  /** An encoded `Value`. */
  excerpt(feeds: readonly string[]): Uint8Array {
    const pieces = feeds
      .flatMap((feed) => this.shares.get(feed) ?? [])
      .map(({ sender, topic, offsets, payloads }): Piece => {
        const sizes = payloads.map(({ length }) => length);
        return { sender, topic, offsets, sizes, payloads: Buffer.concat(payloads) };
      });
    const hasCommon = feeds.includes(COMMON_FEED);
    return encodeValue({
      epoch: hasCommon ? this.epoch : null,
      excerpt: { positions: this.positions, pieces, internal: hasCommon ? this.internal : [] },
    });
  }

  private sort({ sender }: Batch, messages: Messages, isSkipped: (at: number) => boolean): void {
    const { sizes, payloads, topics, topicRefs } = messages;
    const shares = topics.map((topic): Share => ({ topic, offsets: [], payloads: [] }));
    let end = 0;
    for (const [at, size] of sizes.entries()) {
      end += size;
      if (isSkipped(at)) continue;
      const share = shares[(topicRefs[at] ?? 0) - 1];
      share?.offsets.push(this.positions);
      share?.payloads.push(payloads.subarray(end - size, end));
      this.positions++;
    }
    for (const share of shares.filter(({ offsets }) => offsets.length > 0)) {
      const feed = feedOf(share.topic);
      const ofFeed = this.shares.get(feed) ?? [];
      this.shares.set(feed, ofFeed);
      ofFeed.push({ ...share, sender });
    }
  }
}

const sifted = new WeakMap<Sorted, Sifted>();

/** Many members ask about the same recent entries. */
export function sift(entry: Sorted): Sifted {
  const known = sifted.get(entry) ?? new Sifted(entry);
  sifted.set(entry, known);
  return known;
}

/** Stands for an entry that has nothing for a member. The last of a run takes all its positions. */
export function blankExcerpt(positions: number): Uint8Array {
  return encodeValue({ excerpt: { positions } });
}

/** Joins the excerpts that several feeds have of one entry. */
export function joinExcerpts(values: readonly Uint8Array[]): Uint8Array {
  const [only] = values;
  if (only && values.length === 1) return only;
  const parts = values.map(decodeValue);
  return encodeValue({
    epoch: parts.find(({ epoch }) => epoch)?.epoch,
    excerpt: {
      positions: parts[0]?.excerpt?.positions ?? 0,
      pieces: parts.flatMap(({ excerpt }) => excerpt?.pieces ?? []),
      internal: parts.flatMap(({ excerpt }) => excerpt?.internal ?? []),
    },
  });
}
