// Feeds a partial log. Each parcel names the feeds of the entries just before it, and so tells a
// member whether those were for others, or whether one of its own is missing.
import { invariant } from '../../core/errors.js';
import { feedHash, feedsFor, WHOLE_FEED } from '../../core/feeds.js';
import { MiB } from '../../core/limits.js';
import { NO_BYTES } from '../../core/log.js';
import { decodeBearing, type Bearing } from '../../transport/bearing.js';
import type { OfType, Parcel, PeerMessage } from '../../transport/messages.js';
import { decodeValue } from '../../transport/value.js';
import type { NodeContext } from '../context.js';
import { blankExcerpt, joinExcerpts, Sifted } from './excerpt.js';
import { reviewHolding } from './topics.js';

type Clipping = OfType<PeerMessage, 'excerpts'>['clippings'][number];

const WAITING_ENTRIES = 4096;
const WAITING_BYTES = 32 * MiB;
/** The blanks before an entry are written in one step. A longer way is fetched, a page at a time. */
const LONGEST_LEAP = 16_384;
const BLANK = blankExcerpt(0);

interface Waiting {
  readonly bearings: Bearing[];
  /** By feed. */
  readonly values: Map<string, Uint8Array>;
}

export class Sieve {
  private readonly waiting = new Map<number, Waiting>();
  /** Its keys, least first. */
  private readonly indexes: number[] = [];
  private waitingBytes = 0;
  private isOutgrown = false;

  constructor(private readonly node: NodeContext) {}

  private get feeds(): string[] {
    return feedsFor(this.node.replica.holding?.topics ?? []);
  }

  takeParcel({ feed, index, value, bearing: bytes }: Parcel): void {
    const isWanted = feed === WHOLE_FEED || this.feeds.includes(feed);
    const ahead = index - this.node.replica.log.length;
    const hasRoom = this.waiting.size < WAITING_ENTRIES && this.waitingBytes < WAITING_BYTES;
    if (!isWanted || bytes.length === 0 || ahead < 1 || ahead > LONGEST_LEAP || !hasRoom) return;
    const held: Waiting = this.waiting.get(index) ?? { bearings: [], values: new Map() };
    if (held.values.has(feed)) return;
    if (held.values.size === 0)
      this.indexes.splice(this.indexes.findLastIndex((each) => each < index) + 1, 0, index);
    held.bearings[feed === WHOLE_FEED ? 'unshift' : 'push'](decodeBearing(bytes));
    held.values.set(feed, value);
    this.waiting.set(index, held);
    this.waitingBytes += value.length;
    this.drain();
  }

  /** The page begins at or before the end of the log. */
  takePage(clippings: readonly Clipping[]): void {
    const { log } = this.node.replica;
    for (const clipping of clippings) {
      if (clipping.index > log.length && !this.append(clipping)) return;
    }
    this.drain();
  }

  drain(): void {
    const { log } = this.node.replica;
    for (;;) {
      const [index = 0] = this.indexes;
      const held = this.waiting.get(index);
      if (!held) return;
      if (index > log.length) {
        const clipping = this.clippingIfDue(index, held);
        if (!clipping || !this.append(clipping)) return;
      }
      this.indexes.shift();
      this.waiting.delete(index);
      for (const { length } of held.values.values()) this.waitingBytes -= length;
    }
  }

  private clippingIfDue(index: number, { bearings, values }: Waiting): Clipping | undefined {
    const { feeds } = this;
    const { length } = this.node.replica.log;
    const [bearing] = bearings;
    if (!bearing) return undefined;
    const { firstPosition, present } = bearing;
    const whole = values.get(WHOLE_FEED);
    if (whole && index === length + 1) {
      const sifted = new Sifted({ value: whole, skipped: bearing.skipped ?? NO_BYTES });
      return { index, firstPosition, value: sifted.excerpt(feeds) };
    }
    const hashes = feeds.map(feedHash);
    const lacksNone = ({ since, earlier, distances }: Bearing): boolean =>
      (since ?? Infinity) <= length &&
      earlier.every((hash, at) => !hashes.includes(hash) || index - (distances[at] ?? 0) <= length);
    const parts = feeds.filter((feed) => present.includes(feedHash(feed)));
    const held = parts.flatMap((feed) => values.get(feed) ?? []);
    if (whole || held.length === 0 || held.length < parts.length || !bearings.some(lacksNone))
      return undefined;
    return { index, firstPosition, value: joinExcerpts(held) };
  }

  /** Tells whether it did. */
  private append({ index, firstPosition, value }: Clipping): boolean {
    const { replica } = this.node;
    const { log, ledger, journal, epoch } = replica;
    if (this.isOutgrown || journal.isCongested) return false;
    while (log.length < index - 2) replica.deliver({ index: log.length + 1, value: BLANK });
    const passed = (): number => firstPosition - 1 - ledger.position;
    if (log.length < index - 1)
      replica.deliver({ index: index - 1, value: blankExcerpt(passed()) });
    replica.deliver({ index, value: passed() === 0 ? value : lengthened(value, passed()) });
    if (replica.epoch !== epoch) this.isOutgrown = !reviewHolding(this.node);
    return true;
  }
}

/** After a crash within a run of blanks, the next of that run takes the positions of them all. */
function lengthened(value: Uint8Array, positions: number): Uint8Array {
  const { epoch, excerpt } = decodeValue(value);
  const isBlank = !epoch && excerpt?.pieces.length === 0 && excerpt.internal.length === 0;
  invariant(isBlank && positions > 0, 'an excerpt begins at the position where the log ends');
  return blankExcerpt(positions + excerpt.positions);
}
