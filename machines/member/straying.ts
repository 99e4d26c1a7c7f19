// Under `uniform: false` an epoch may end without a node that was removed, or wiped just then. Its
// log has strayed if it holds more of that epoch than the others', and can never line up with them.
import { covers, includes } from '../../core/vector.js';
import { decodeState } from '../../storage/snapshot.js';
import { decodeValue, type Epoch } from '../../transport/value.js';
import { ceilingOf } from '../brake/halt.js';
import type { NodeContext } from '../context.js';
import { fullMembers } from '../directory.js';
import type { EventOf } from '../events.js';
import type { Replica } from './replica.js';

export function leavesOut({ epoch, taken }: Replica, record: Epoch | null): boolean {
  if (!epoch?.isUnilateral || record?.number !== epoch.number + 1) return false;
  return !covers(record.ends, taken);
}

export function snapshotLeavesOut({ self, replica }: NodeContext, state: Uint8Array): boolean {
  const { epoch } = replica;
  if (!epoch?.isUnilateral) return false;
  const record = decodeValue(decodeState(state).epoch).epoch;
  if (!record || record.number <= epoch.number + 1) return leavesOut(replica, record);
  // The epoch's ends are forgotten. A writer that it may have ended without had better keep its files.
  const hasWritten = epoch.ownStream !== undefined && replica.settledSlot(epoch.ownStream) > 0;
  const isRemoved = record.roster && !fullMembers(record.roster).some(({ id }) => id === self);
  return hasWritten && (isRemoved === true || !ceilingOf(replica));
}

/** Snapshots are taken only as such an epoch begins, so one from within this log's is of a later. */
export function hasOutrun({ epoch, log }: Replica, snapshotLength: number): boolean {
  if (!epoch?.isUnilateral) return false;
  return epoch.record.index < snapshotLength && snapshotLength <= log.length;
}

/** If not, a halted member would only be given the same page again. */
export function beginsWithinHalt(replica: Replica, page: EventOf<'entries'>): boolean {
  const ceiling = ceilingOf(replica);
  const [first] = page.decisions;
  const stamp = ceiling && first && decodeValue(first.value).stamp;
  return !stamp || (page.epochNumber ?? 0) > stamp.epoch || includes(ceiling, stamp);
}

export function reportStraying(node: NodeContext): void {
  node.tell({ type: 'foundStale', flaw: 'holds messages that the cluster has gone on without' });
}
