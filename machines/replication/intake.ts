import { MiB } from '../../core/limits.js';
import type { Batch } from '../../transport/batch.js';
import type { NodeContext } from '../context.js';

const QUEUE_BYTES = 32 * MiB;

/**
 * The batches that wait for a slot: Algorithm 6.1's `unordered`. Members would skip a repeated or
 * an early batch anyway; turning it away here keeps it off the disks.
 */
export class Intake {
  private readonly queue: Uint8Array[] = [];
  private queuedBytes = 0;
  /** For each sender with batches on their way to the log, the last of them. */
  private readonly lastAdmitted = new Map<string, Batch>();

  private awaitsEndOfTurn = false;

  constructor(private readonly node: NodeContext) {}

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  /** The role is told `endOfTurn` once all that arrives in this turn has had its chance. */
  admit(batch: Batch): void {
    const { sender, number, bytes } = batch;
    const { ledger, epoch } = this.node.replica;
    // A bundle follows what its broadcaster has delivered, so that must include the sender's last.
    const isAhead = epoch?.hasOwnOrder === true && ledger.lacksPredecessorOf(batch);
    const judged = ledger.judge(batch);
    const verdict = judged === 'due' && isAhead ? 'early' : judged;
    const last = this.lastAdmitted.get(sender)?.number ?? 0;
    const isNext = verdict === 'due' || (verdict === 'early' && number === last + 1);
    if (!isNext || number <= last || this.queuedBytes >= QUEUE_BYTES) return;
    this.lastAdmitted.set(sender, batch);
    this.queue.push(bytes);
    this.queuedBytes += bytes.length;
    if (this.awaitsEndOfTurn) return;
    this.awaitsEndOfTurn = true;
    this.node.clock.defer(() => {
      this.awaitsEndOfTurn = false;
      this.node.tell({ type: 'endOfTurn' });
    });
  }

  /** At least one batch, and as many more as fit. */
  take(): Uint8Array[] {
    const maxBytes = this.node.tuning.pageBytes;
    let bytes = 0;
    const tooMany = this.queue.findIndex(({ length }) => (bytes += length) > maxBytes);
    const taken = this.queue.splice(0, tooMany < 0 ? this.queue.length : Math.max(tooMany, 1));
    for (const { length } of taken) this.queuedBytes -= length;
    return taken;
  }

  /** With nothing on its way, the ledger alone says what is due. */
  reset(): void {
    this.lastAdmitted.clear();
  }

  forgetDelivered(senders: Iterable<string>): void {
    for (const sender of senders) {
      const last = this.lastAdmitted.get(sender);
      const verdict = last && this.node.replica.ledger.judge(last);
      if (verdict === 'past' || verdict === 'expired') this.lastAdmitted.delete(sender);
    }
  }
}
