// Turns ordered batches into positions, exactly once and in each sender's order. It is a pure
// function of the log, so all members agree on what was a repeat and on who has been forgotten.
//
// Figure 5 of "A Modular Approach to Fault-Tolerant Broadcasts and Related Problems" holds an early
// message back. We skip it instead and let its sender resend, so nothing waits in memory.
//
// Where each node has its own order, what is delivered must not depend on that order. So until such
// an epoch ends no sender is forgotten, a message with a key is refused, and a batch is delivered
// unless it has been: its broadcaster has judged the rest.
import { crc32 } from 'node:zlib';
import { compareText } from '../../core/sorted.js';
import type { LedgerState } from '../../storage/snapshot.js';
import {
  decodeMessages,
  type BatchFields,
  type Batch,
  type Messages,
} from '../../transport/batch.js';
import type { Epoch } from '../../transport/value.js';
import { Holes } from './holes.js';
import { KeyTable } from './keys.js';
import { maskOf } from './mask.js';

/** The position of a message that was refused. */
export const NO_POSITION = 0;

/**
 * For each sender that may be remembered, so many receipts and repeats may be, among all of them. A
 * sender that leaves with a full window of repeated keys would otherwise keep 17 MB for good.
 */
const WEIGHT_PER_SENDER = 16;

/** An epoch of own orders forgets nobody, so one that cannot be ended turns new senders away. */
const CROWD_FACTOR = 16;
const LEAST_CROWD = 1024;

type Order = 'total' | 'own';

export interface Receipt {
  readonly firstPosition: number;
  /** Messages that take no position: they answer with the first of their key, or were refused. */
  readonly repeats: { readonly offset: number; readonly position: number }[];
}

/**
 * `due`: next in its sender's order. `early`: an earlier one is missing. `past`: delivered, or
 * given up by its sender. `expired`: its sender may have been forgotten since it was first sent.
 */
export type Verdict = 'due' | 'early' | 'past' | 'expired';

/** The registry, as the ledger needs it. */
export interface Internals {
  take(batch: Batch, messages: Messages): void;
  presentView(): number;
}

interface SenderState {
  next: number;
  /** That of its last delivered batch. Unlike an index, it is the same in any order. */
  since: number;
  /** For the batches that it may still ask about. */
  readonly receipts: Map<number, Receipt>;
}

export class Ledger {
  /** The last position given. */
  position = 0;
  private checksum = 0;
  private readonly senders = new Map<string, SenderState>();
  private readonly keys: KeyTable;
  /** Every delivered batch of a forgotten sender has a `since` below this. */
  private horizon = 0;
  /** Of all receipts. */
  private weight = 0;
  private holes = new Holes();

  constructor(private readonly limits: Pick<Epoch, 'senderLimit' | 'keyLimit'>) {
    this.keys = new KeyTable(limits.keyLimit);
  }

  /** Equal on two nodes at one position if they have delivered the same. */
  get digest(): string {
    return this.checksum.toString(16).padStart(8, '0');
  }

  /** Only an epoch of own orders lets this happen, and its end mends it. */
  get isOverfull(): boolean {
    const { senderLimit } = this.limits;
    return this.senders.size > senderLimit || this.weight > WEIGHT_PER_SENDER * senderLimit;
  }

  judge(batch: BatchFields): Verdict {
    const { sender, number, lowestPending, since } = batch;
    const state = this.senders.get(sender);
    if (!state && since < this.horizon) return 'expired';
    const next = Math.max(state?.next ?? 1, lowestPending);
    if (number === next) return 'due';
    if (number > next) return 'early';
    // Under `reliable` a later batch may have come first.
    return this.holes.isAwaited(batch) ? 'due' : 'past';
  }

  hasRoomFor({ sender }: BatchFields): boolean {
    const most = Math.max(LEAST_CROWD, CROWD_FACTOR * this.limits.senderLimit);
    return this.senders.size < most || this.senders.has(sender);
  }

  /** Whether another node has acknowledged an earlier batch of its sender that has not come here. */
  lacksPredecessorOf({ sender, after }: BatchFields): boolean {
    if (!after) return false;
    const state = this.senders.get(sender);
    return state ? state.next <= after.number : after.since >= this.horizon;
  }

  receiptFor({ sender, number }: BatchFields): Receipt | undefined {
    return this.senders.get(sender)?.receipts.get(number);
  }

  /**
   * Delivers what is due among one entry's batches, and returns the mask of the messages that take
   * no position. An internal batch takes none, and goes to `internals`. A message that names a
   * view is refused unless that is the present one.
   */
  apply(
    index: number,
    batches: readonly Batch[],
    order: Order = 'total',
    internals?: Internals,
  ): Uint8Array {
    const skipped: number[] = [];
    const ignored: number[] = [];
    let start = 0;
    for (const [at, batch] of batches.entries()) {
      const messages = decodeMessages(batch.messages);
      const { sizes } = messages;
      const isDue = this.admits(batch, order);
      if (isDue) {
        const receipt = this.givePositions(batch, messages, order, internals?.presentView());
        this.remember(batch, receipt);
        while (order === 'total' && this.isOverfull) this.forgetIdlest(index);
        for (const { offset } of receipt.repeats) skipped.push(start + offset);
        if (batch.internal) internals?.take(batch, messages);
      }
      if (!isDue || batch.internal) {
        for (let offset = 0; offset < sizes.length; offset++) skipped.push(start + offset);
      }
      if (!isDue && batch.internal) ignored.push(at);
      start += sizes.length;
    }
    for (const at of ignored) skipped.push(start + at);
    return maskOf(skipped);
  }

  /** Ends an epoch of own orders, now that all nodes have delivered the same. */
  lineUp(index: number): void {
    // Which receipts a node has dropped so far depends on its order, and all must weigh the same.
    for (const [sender, { receipts }] of this.senders) {
      const lowestPending = this.holes.lowestPendingOf(sender) ?? 0;
      for (const [number, receipt] of [...receipts].sort(([left], [right]) => left - right)) {
        // Later ones are dropped in the order of the map, which must then be the same everywhere.
        if (number < lowestPending) this.dropReceipt(receipts, number);
        else if (receipts.delete(number)) receipts.set(number, receipt);
      }
    }
    this.holes = new Holes();
    while (this.isOverfull) this.forgetIdlest(index);
  }

  /** Never within an epoch of own orders, so there are no holes. */
  save(): LedgerState {
    const { position, checksum, horizon } = this;
    const senders = [...this.senders].map(([sender, { next, since, receipts }]) => {
      const listed = [...receipts].map(([number, receipt]) => ({ number, ...receipt }));
      return { sender, next, since, receipts: listed };
    });
    return { position, checksum, horizon, senders, keys: this.keys.save() };
  }

  restore({ position, checksum, horizon, senders, keys }: LedgerState): void {
    this.position = position;
    this.checksum = checksum;
    this.horizon = horizon;
    this.keys.restore(keys);
    for (const { sender, next, since, receipts } of senders) {
      const listed = receipts.map(({ number, firstPosition, repeats }): [number, Receipt] => {
        return [number, { firstPosition, repeats: [...repeats] }];
      });
      for (const [, receipt] of listed) this.weight += weightOf(receipt);
      this.senders.set(sender, { next, since, receipts: new Map(listed) });
    }
  }

  private admits(batch: Batch, order: Order): boolean {
    if (order === 'total') return this.judge(batch) === 'due';
    return this.holes.admit(batch, this.senders.get(batch.sender)?.next ?? 1);
  }

  private givePositions(
    batch: Batch,
    { sizes, keys, views }: Messages,
    order: Order,
    view: number | undefined,
  ): Receipt {
    const receipt: Receipt = { firstPosition: this.position + 1, repeats: [] };
    for (let offset = 0; offset < Math.max(keys.length, views.length); offset++) {
      const due = receipt.firstPosition + offset - receipt.repeats.length;
      const [key, wanted] = [keys[offset] ?? '', views[offset] ?? 0];
      const isStale = wanted !== 0 && wanted !== view;
      if (key === '' && !isStale) continue;
      const position = isStale || order === 'own' ? NO_POSITION : this.keys.claim(key, due);
      if (position !== due) receipt.repeats.push({ offset, position });
    }
    const delivered = (batch.internal ? 0 : sizes.length) - receipt.repeats.length;
    this.position += delivered;
    if (delivered === 0) return receipt;
    // A sum does not depend on the order.
    if (order === 'own') this.checksum = (this.checksum + crc32(batch.messages)) >>> 0;
    else this.checksum = crc32(batch.messages, this.checksum);
    return receipt;
  }

  private remember(batch: Batch, receipt: Receipt): void {
    const state = this.senders.get(batch.sender);
    const receipts = state?.receipts ?? new Map<number, Receipt>();
    for (const number of receipts.keys()) {
      if (number >= batch.lowestPending) break;
      this.dropReceipt(receipts, number);
    }
    receipts.set(batch.number, receipt);
    this.weight += weightOf(receipt);
    const next = Math.max(state?.next ?? 0, batch.number + 1);
    this.senders.set(batch.sender, {
      next,
      since: Math.max(state?.since ?? 0, batch.since),
      receipts,
    });
  }

  private dropReceipt(receipts: Map<number, Receipt>, number: number): void {
    const receipt = receipts.get(number);
    if (receipt) this.weight -= weightOf(receipt);
    receipts.delete(number);
  }

  /** Forgets a quarter at once, so that sorting them is rare. */
  private forgetIdlest(index: number): void {
    const idlestFirst = [...this.senders].sort(
      ([leftName, left], [rightName, right]) =>
        left.since - right.since || compareText(leftName, rightName),
    );
    const quarter = idlestFirst.slice(0, Math.ceil(idlestFirst.length / 4));
    for (const [sender, { since, receipts }] of quarter) {
      for (const number of receipts.keys()) this.dropReceipt(receipts, number);
      this.senders.delete(sender);
      // No true `since` reaches the index, and a false one must not shut out every new sender.
      this.horizon = Math.max(this.horizon, Math.min(since + 1, index));
    }
  }
}

function weightOf({ repeats }: Receipt): number {
  return 1 + repeats.length;
}
