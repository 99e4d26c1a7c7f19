// A member that keeps only its topics has no ledger, so its senders' receipts come from the
// broadcaster that it forwards to.
import type { Batch } from '../../transport/batch.js';
import type { NodeContext } from '../context.js';
import type { EventOf } from '../events.js';
import type { Receipt } from '../member/ledger.js';
import { notePeerLog } from '../member/progress.js';
import type { Pending } from './pending.js';

type Settlement = EventOf<'settlement'>;

export function sendSettlement(node: NodeContext, origin: string, batch: Batch): void {
  const { ledger, log, epoch } = node.replica;
  // These positions are this node's own. The member is about to copy the log, and will have its own.
  if (epoch?.hasOwnOrder) return;
  const { firstPosition = null, repeats = [] } = ledger.receiptFor(batch) ?? {};
  node.send(origin, {
    type: 'settlement',
    sender: batch.sender,
    number: batch.number,
    firstPosition,
    repeatOffsets: repeats.map(({ offset }) => offset),
    repeatPositions: repeats.map(({ position }) => position),
    length: log.length,
  });
}

/** Passes such receipts on to the senders here. */
export class Settlements {
  /** An internal batch's sender looks for its records here first, so these wait for the log. */
  private readonly early = new Map<string, Settlement>();

  constructor(
    private readonly node: NodeContext,
    private readonly pending: Pending,
  ) {}

  take(settlement: Settlement): void {
    const { from, sender, number, length } = settlement;
    const key = `${number} ${sender}`;
    if (!this.pending.find(settlement)?.internal || length <= this.node.replica.log.length)
      this.settle(settlement);
    else {
      if (!this.early.has(key)) this.early.set(key, settlement);
      notePeerLog(this.node, from, length);
    }
  }

  release(): void {
    for (const [key, settlement] of this.early) {
      if (settlement.length > this.node.replica.log.length) continue;
      this.early.delete(key);
      this.settle(settlement);
    }
  }

  private settle(settlement: Settlement): void {
    const { sender, number } = settlement;
    const taken = this.pending.takeSettled(sender, (batch) => batch.number === number);
    if (taken.length > 0)
      this.node.tell({ type: 'settled', sender, number, receipt: receiptIn(settlement) });
  }
}

function receiptIn(settlement: Settlement): Receipt | undefined {
  const { firstPosition, repeatOffsets, repeatPositions } = settlement;
  if (firstPosition === null) return undefined;
  const repeats = repeatOffsets.map((offset, at) => ({
    offset,
    position: repeatPositions[at] ?? 0,
  }));
  return { firstPosition, repeats };
}
