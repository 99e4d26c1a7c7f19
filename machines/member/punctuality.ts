import { FIRST_BROADCAST_STREAM, type Entry } from '../../core/log.js';
import type { Batch } from '../../transport/batch.js';
import type { Layout, Stamp } from '../../transport/value.js';
import type { Ledger } from './ledger.js';

interface Timestamp {
  readonly time: number;
  readonly stream: number;
}

/** An entry that was delivered after one with a later timestamp. */
export interface Lateness {
  readonly index: number;
  /** Its broadcaster. */
  readonly peer: string;
  readonly positions: readonly [number, number];
}

/** The order of `timed`. */
export function compareStamps(left: Timestamp, right: Timestamp): number {
  return left.time - right.time || left.stream - right.stream;
}

/** Follows the timestamps in one epoch's log. Logs in which none is late are in one order. */
export class Punctuality {
  /** Of the entries that took a position. */
  latest: (Timestamp & { readonly position: number }) | undefined;

  constructor(private readonly layout: Layout) {}

  /** A late entry of repeats counts too: on time, it would have given them an earlier place. */
  note(
    { time, stream }: Stamp,
    { index, firstPosition }: Entry,
    batches: readonly Batch[],
    ledger: Ledger,
  ): Lateness | undefined {
    const { latest } = this;
    const stamp = { time: time ?? 0, stream };
    const hasNews = ledger.position >= firstPosition;
    if (!latest || compareStamps(stamp, latest) > 0) {
      if (hasNews) this.latest = { ...stamp, position: firstPosition };
      return undefined;
    }
    const peer = this.layout.streams[stream - FIRST_BROADCAST_STREAM]?.node ?? '';
    if (hasNews) return { index, peer, positions: [latest.position, firstPosition] };
    const [receipt] = batches.flatMap((batch) => ledger.receiptFor(batch) ?? []);
    const earlier = Math.min(receipt?.firstPosition ?? Infinity, latest.position);
    return { index, peer, positions: [earlier, ledger.position] };
  }
}
