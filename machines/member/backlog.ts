import { MiB } from '../../core/limits.js';
import type { Decision } from '../../core/log.js';
import { covers } from '../../core/vector.js';
import { decodeValue, type Stamp } from '../../transport/value.js';
import type { Replica } from './replica.js';

/** Gossip brings a busy second's entries in any order. */
const WAITING_ENTRIES = 4096;
const WAITING_BYTES = 32 * MiB;

/** Feeds decided entries to the replica in order, holding back those that come early. */
export class Backlog {
  private readonly waiting = new Map<number, Uint8Array>();
  private waitingBytes = 0;

  constructor(private readonly replica: Replica) {}

  /**
   * Delivers all that can be, and returns the senders concerned. What comes from a peer is dropped
   * when too much waits, since it can be fetched again; what was decided here is not.
   */
  take(decisions: readonly Decision[], origin: 'here' | 'peer'): Set<string> {
    const senders = new Set<string>();
    this.deliverInto(senders);
    for (const decision of decisions) {
      const { stamp } = decodeValue(decision.value);
      if (stamp?.after) this.takeInOwnOrder(decision.value, stamp, senders);
      else this.hold(decision, origin);
      this.deliverInto(senders);
    }
    return senders;
  }

  private hold({ index, value }: Decision, origin: 'here' | 'peer'): void {
    const ahead = index - this.replica.log.length;
    const hasRoom = ahead <= WAITING_ENTRIES && this.waitingBytes < WAITING_BYTES;
    if (ahead < 1 || this.waiting.has(index)) return;
    // Until the first entry, nothing says which cluster a later one is from.
    if (origin === 'peer' && ahead > 1 && !(hasRoom && this.replica.epoch)) return;
    this.waiting.set(index, value);
    this.waitingBytes += value.length;
  }

  /** Such an entry takes the next index here, whichever it had elsewhere. Nothing waits. */
  private takeInOwnOrder(value: Uint8Array, stamp: Stamp, senders: Set<string>): void {
    const { replica } = this;
    const isDue =
      stamp.epoch === replica.epoch?.number &&
      stamp.slot === replica.settledSlot(stamp.stream) + 1 &&
      covers(replica.taken, stamp.after?.marks ?? []);
    if (isDue && !replica.journal.isCongested) this.deliver(value, senders);
  }

  private deliver(value: Uint8Array, senders: Set<string>): void {
    const index = this.replica.log.length + 1;
    for (const { sender } of this.replica.deliver({ index, value })) senders.add(sender);
  }

  private deliverInto(senders: Set<string>): void {
    const { log, journal } = this.replica;
    while (!journal.isCongested) {
      const index = log.length + 1;
      const value = this.waiting.get(index);
      if (!value) return;
      this.waiting.delete(index);
      this.waitingBytes -= value.length;
      this.deliver(value, senders);
    }
  }
}
