import { MiB } from '../../core/limits.js';
import type { Decision } from '../../core/log.js';
import { covers, includes } from '../../core/vector.js';
import { decodeValue, type Stamp } from '../../transport/value.js';
import { ceilingOf } from '../brake/halt.js';
import type { Replica } from './replica.js';
import { leavesOut } from './straying.js';

/** Gossip brings a busy second's entries in any order. */
const WAITING_ENTRIES = 4096;
const WAITING_BYTES = 32 * MiB;

/** Feeds decided entries to the replica in order, holding back those that come early. */
export class Backlog {
  private readonly waiting = new Map<number, Uint8Array>();
  private waitingBytes = 0;
  /** Set once an epoch is known to have ended without an entry that this log has. */
  hasStrayed = false;

  constructor(private readonly replica: Replica) {}

  /**
   * Delivers all that can be, and returns the senders concerned. What comes from a peer is dropped
   * when too much waits, since it can be fetched again; what was decided here is not. The epochs
   * before `lenderEpoch` are over, so what it has of those is within their ends.
   */
  take(decisions: readonly Decision[], origin: 'here' | 'peer', lenderEpoch = 0): Set<string> {
    const senders = new Set<string>();
    // A seal's tail would overtake what waits for its time here. A page has all, in order.
    const mayOvertake = origin === 'peer' && !lenderEpoch && this.replica.punctuality !== undefined;
    this.deliverInto(senders);
    for (const decision of decisions) {
      const { stamp, epoch } = decodeValue(decision.value);
      this.hasStrayed ||= leavesOut(this.replica, epoch);
      if (!stamp?.after) this.hold(decision, origin);
      else if (!mayOvertake && this.isDue(stamp, lenderEpoch))
        this.deliver(decision.value, senders);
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

  /** Where the order is its own, an entry takes the next index here, whichever it had elsewhere. */
  private isDue(stamp: Stamp, lenderEpoch: number): boolean {
    const { replica } = this;
    const ceiling = lenderEpoch > stamp.epoch ? undefined : ceilingOf(replica);
    return (
      stamp.epoch === replica.epoch?.number &&
      stamp.slot === replica.settledSlot(stamp.stream) + 1 &&
      covers(replica.taken, stamp.after?.marks ?? []) &&
      (!ceiling || includes(ceiling, stamp)) &&
      !replica.journal.isCongested
    );
  }

  /** A log that has strayed reaches the indexes of the next epoch without its record. */
  private mayFollow(value: Uint8Array): boolean {
    if (!this.replica.epoch?.isUnilateral) return true;
    const { epoch } = decodeValue(value);
    this.hasStrayed ||= leavesOut(this.replica, epoch);
    return epoch?.number === this.replica.epoch.number + 1 && !this.hasStrayed;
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
      if (!value || !this.mayFollow(value)) return;
      this.waiting.delete(index);
      this.waitingBytes -= value.length;
      this.deliver(value, senders);
    }
  }
}
