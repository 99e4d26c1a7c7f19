import { KiB, MiB, PAGE_BYTES } from './limits.js';

/** Sizes that users need not choose. The simulator shrinks them, to reach their edges often. */
export interface Tuning {
  /** A segment file is closed, with a snapshot, once it holds about this much. */
  readonly segmentBytes: number;
  /** Zeros that the journal writes ahead of small records. */
  readonly roomBytes: number;
  /** The index keeps one mark for this much of the journal; a read scans on from a mark. */
  readonly markEveryBytes: number;
  /** How many of the latest entries are served from memory. */
  readonly recentEntries: number;
  /** A page of entries or of votes stops growing at this size. */
  readonly pageBytes: number;
  /** Writes that may wait for the disk before the node takes no more. */
  readonly backlogBytes: number;
  /** How many senders and idempotency keys a new cluster remembers. */
  readonly senderLimit: number;
  readonly keyLimit: number;
  /** A cluster with more nodes than this runs the gossip failure detector. */
  readonly detectorAboveNodes: number;
  /** Election timeouts at rest before an actor is stored. Fewer would store a slow one at each step. */
  readonly restTimeouts: number;
}

export const DEFAULT_TUNING: Tuning = {
  segmentBytes: 64 * MiB,
  roomBytes: 64 * KiB,
  markEveryBytes: 256 * KiB,
  recentEntries: 1024,
  pageBytes: PAGE_BYTES,
  backlogBytes: 32 * MiB,
  senderLimit: 65_536,
  keyLimit: 1_000_000,
  detectorAboveNodes: 16,
  restTimeouts: 5,
};
