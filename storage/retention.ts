// When a segment is closed, and which are dropped.
import type { Retention } from '../core/cluster.js';
import type { Cut } from './snapshot.js';

/** A segment is at most about this share of a bound, which is therefore met that closely. */
const SEGMENTS_IN_BYTES = 8;
const SEGMENTS_IN_AGE = 4;
/** A large snapshot makes for a large segment, so that snapshots stay a small part of the writing. */
const SNAPSHOTS_IN_SEGMENT = 4;

/** The bytes at which the segment after a cut is full. */
export function fullBytes({ snapshotBytes }: Cut, usual: number, retention: Retention): number {
  const share = (retention.maxBytes ?? Infinity) / SEGMENTS_IN_BYTES;
  const wanted = Math.max(usual, SNAPSHOTS_IN_SEGMENT * snapshotBytes);
  return Math.min(wanted, Math.max(share, snapshotBytes));
}

/** Whether snapshots are so large that the bound on size cannot be kept. */
export function outgrows({ snapshotBytes }: Cut, { maxBytes = Infinity }: Retention): boolean {
  return SNAPSHOTS_IN_SEGMENT * snapshotBytes > maxBytes;
}

/** The age at which a segment is closed though it is not full. */
export function fullAgeMs({ maxAgeMs = Infinity }: Retention): number {
  return maxAgeMs / SEGMENTS_IN_AGE;
}

/** The first cut that is to be kept. `end` is that of the journal. */
export function floorAmong(
  cuts: readonly Cut[],
  { end, date }: { end: number; date: number },
  { maxBytes = Infinity, maxAgeMs = Infinity }: Retention,
): Cut | undefined {
  let snapshotBytes = 0;
  const tooOld = cuts.findLastIndex((cut, at) => {
    snapshotBytes += cut.snapshotBytes;
    const closedAt = cuts[at + 1]?.date;
    if (closedAt === undefined) return false;
    // With large snapshots the bound could take the whole log, from under every reader.
    const isLast = at === cuts.length - 2;
    return (!isLast && end - cut.base + snapshotBytes > maxBytes) || date - closedAt > maxAgeMs;
  });
  return cuts[tooOld + 1];
}
