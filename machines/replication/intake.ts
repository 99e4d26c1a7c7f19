import { MiB } from '../../core/limits.js';
import type { Batch } from '../../transport/batch.js';
import type { NodeContext } from '../context.js';
import { Lobby } from './lobby.js';
import type { Precedence } from './precedence.js';

const QUEUE_BYTES = 32 * MiB;

/**
 * The batches that wait for a slot: Algorithm 6.1's `unordered`. Members would skip a repeated or
 * an early batch anyway; turning it away here keeps it off the disks.
 */
export class Intake {
  private readonly queue: Batch[] = [];
  private queuedBytes = 0;
  /** For each sender with batches on their way to the log, the last of them. */
  private readonly lastAdmitted = new Map<string, Batch>();
  private readonly lobby = new Lobby();
  private awaitsEndOfTurn = false;

  constructor(
    private readonly node: NodeContext,
    private readonly rule?: Precedence,
  ) {}

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  /** The role is told `endOfTurn` once all that arrives in this turn has had its chance. */
  admit(batch: Batch): void {
    const { sender, number, bytes } = batch;
    const { ledger } = this.node.replica;
    const verdict = ledger.judge(batch);
    const last = this.lastAdmitted.get(sender)?.number ?? 0;
    if (verdict === 'past' || verdict === 'expired' || number <= last) return;
    if (this.queuedBytes >= QUEUE_BYTES || (this.rule && !ledger.hasRoomFor(batch))) return;
    const isNext = verdict === 'due' || number === last + 1;
    if (!isNext || this.rule?.mayTake(batch) === false) {
      if (isNext || this.lobby.has(sender)) this.lobby.add(batch);
      return;
    }
    this.lastAdmitted.set(sender, batch);
    this.queue.push(batch);
    this.queuedBytes += bytes.length;
    if (this.awaitsEndOfTurn) return;
    this.awaitsEndOfTurn = true;
    this.node.clock.defer(() => {
      this.awaitsEndOfTurn = false;
      this.node.tell({ type: 'endOfTurn' });
    });
  }

  /** At least one batch, and as many more as fit. */
  take(): Batch[] {
    const maxBytes = this.node.tuning.pageBytes;
    let total = 0;
    const tooMany = this.queue.findIndex(({ bytes }) => (total += bytes.length) > maxBytes);
    const taken = this.queue.splice(0, tooMany < 0 ? this.queue.length : Math.max(tooMany, 1));
    for (const { bytes } of taken) this.queuedBytes -= bytes.length;
    return taken;
  }

  /** With nothing on its way, the ledger alone says what is due. */
  reset(): void {
    this.lastAdmitted.clear();
  }

  /** Batches of these senders have been delivered. */
  advance(senders: Iterable<string>): void {
    for (const sender of senders) {
      const last = this.lastAdmitted.get(sender);
      const verdict = last && this.node.replica.ledger.judge(last);
      if (verdict === 'past' || verdict === 'expired') this.lastAdmitted.delete(sender);
    }
    if (this.rule) for (const batch of this.lobby.take()) this.admit(batch);
  }
}
