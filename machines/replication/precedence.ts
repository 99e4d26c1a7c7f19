// What must be delivered before a batch, where each node has its own order: the layers of "A Modular
// Approach to Fault-Tolerant Broadcasts and Related Problems", §5.4 and §5.5.2, each over the last.
//
// The paper's senders are its processes. Ours move from node to node, so a rule has two halves: a
// broadcaster takes a batch only once it has delivered what must precede it, and then names that in
// its entry's vector, which every other node waits for.
import { covers, type Vector } from '../../core/vector.js';
import type { Batch } from '../../transport/batch.js';
import type { Replica } from '../member/replica.js';

/** Forgetting a sender costs its next entry a longer vector, and nothing else. */
const REMEMBERED_SENDERS = 4096;

export interface Precedence {
  mayTake(batch: Batch): boolean;
  /** The vector for the stream's next entry. An entry follows the earlier ones of its stream anyway. */
  causesOf(batches: readonly Batch[]): Vector;
}

export type PrecedenceRule = (replica: Replica) => Precedence;

export const noPrecedence: PrecedenceRule = () => ({ mayTake: () => true, causesOf: () => [] });

export const fifoPrecedence: PrecedenceRule = (replica) => {
  const lastWritten = new Map<string, number>();
  return {
    mayTake(batch) {
      // One that an earlier epoch acknowledged and does not hold was lost with a disk.
      const isPast = (batch.after?.epochIndex ?? Infinity) < (replica.epoch?.record.index ?? 0);
      return isPast || !replica.ledger.lacksPredecessorOf(batch);
    },
    causesOf(batches) {
      if (lastWritten.size > REMEMBERED_SENDERS) lastWritten.clear();
      let hasMoved = false;
      for (const { sender, number } of batches) {
        hasMoved ||= number !== (lastWritten.get(sender) ?? 0) + 1;
        lastWritten.set(sender, number);
      }
      return hasMoved ? replica.taken : [];
    },
  };
};

export const causalPrecedence: PrecedenceRule = (replica) => {
  const fifo = fifoPrecedence(replica);
  const hasDelivered = ({ read }: Batch): boolean => {
    const epochIndex = replica.epoch?.record.index ?? 0;
    if (!read || read.epochIndex < epochIndex) return true;
    return read.epochIndex === epochIndex && covers(replica.taken, read.marks ?? []);
  };
  return {
    mayTake: (batch) => fifo.mayTake(batch) && hasDelivered(batch),
    causesOf: () => replica.taken,
  };
};
