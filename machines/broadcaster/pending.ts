import { MiB } from '../../core/limits.js';
import type { Batch } from '../../transport/batch.js';
import type { Replica } from '../member/replica.js';

/** Past these, a batch is ignored. Its sender still has it, and offers it again. */
const TOTAL_BYTES = 64 * MiB;
const SENDER_BYTES = 8 * MiB;
/** A sender that waits repeats itself, so one that is silent for so long has left. */
const ABANDONED_AFTER_TICKS = 50;

interface Sender {
  readonly batches: Map<number, Batch>;
  bytes: number;
  /** The peer that is owed its receipts, if it is not at this node. */
  origin: string | undefined;
  /** Ticks since one of its batches was settled, and since it last offered one. */
  stalled: number;
  silent: number;
}

/** The batches that were offered at this node and are not yet in its log. */
export class Pending {
  bytes = 0;
  private readonly senders = new Map<string, Sender>();

  get isEmpty(): boolean {
    return this.senders.size === 0;
  }

  get longestStall(): number {
    let most = 0;
    for (const { stalled } of this.senders.values()) most = Math.max(most, stalled);
    return most;
  }

  /** A sender's lowest pending batch always fits its share, or the later ones would block it. */
  hasRoomFor({ sender, number, lowestPending }: Batch): boolean {
    const held = this.senders.get(sender);
    if (held?.batches.has(number)) return true;
    if (held && number === lowestPending) return true;
    return this.bytes < TOTAL_BYTES && (held?.bytes ?? 0) < SENDER_BYTES;
  }

  /** A later copy replaces an earlier one, since it may have given up on more. */
  hold(batch: Batch, origin?: string): void {
    const held = this.senders.get(batch.sender) ?? newSender();
    this.senders.set(batch.sender, held);
    for (const other of held.batches.values()) {
      if (other.number === batch.number || other.number < batch.lowestPending) {
        this.remove(held, other);
      }
    }
    held.batches.set(batch.number, batch);
    held.bytes += batch.bytes.length;
    this.bytes += batch.bytes.length;
    held.silent = 0;
    held.origin = origin ?? held.origin;
  }

  originOf(sender: string): string | undefined {
    return this.senders.get(sender)?.origin;
  }

  find({ sender, number }: Pick<Batch, 'sender' | 'number'>): Batch | undefined {
    return this.senders.get(sender)?.batches.get(number);
  }

  /** Removes and returns those of a sender's batches on which the log has had its say. */
  takeSettled(sender: string, hasHadSay: (batch: Batch) => boolean): Batch[] {
    const held = this.senders.get(sender);
    if (!held) return [];
    const settled = inOrder(held).filter(hasHadSay);
    for (const batch of settled) this.remove(held, batch);
    if (settled.length > 0) held.stalled = 0;
    if (held.batches.size === 0) this.senders.delete(sender);
    return settled;
  }

  /** In each sender's order, the batches of those who have waited for so many ticks. */
  stalledFor(ticks: number): Batch[] {
    return [...this.senders.values()].filter(({ stalled }) => stalled >= ticks).flatMap(inOrder);
  }

  tick(): void {
    for (const [sender, held] of this.senders) {
      held.stalled++;
      if (++held.silent < ABANDONED_AFTER_TICKS) continue;
      this.bytes -= held.bytes;
      this.senders.delete(sender);
    }
  }

  private remove(held: Sender, { number, bytes }: Batch): void {
    held.batches.delete(number);
    held.bytes -= bytes.length;
    this.bytes -= bytes.length;
  }
}

export function isSettled(batch: Batch, { ledger, holding }: Replica): boolean {
  if (holding) return false;
  const verdict = ledger.judge(batch);
  return verdict === 'past' || verdict === 'expired';
}

function newSender(): Sender {
  return { batches: new Map(), bytes: 0, origin: undefined, stalled: 0, silent: 0 };
}

function inOrder({ batches }: Sender): Batch[] {
  return [...batches.values()].sort((left, right) => left.number - right.number);
}
