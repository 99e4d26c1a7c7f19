import { LOOKAHEAD_ENTRIES, MiB } from '../../core/limits.js';
import type { Decision } from '../../core/log.js';
import type { Replica } from './replica.js';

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
    for (const { index, value } of decisions) {
      const ahead = index - this.replica.log.length;
      const hasRoom = ahead <= LOOKAHEAD_ENTRIES && this.waitingBytes < WAITING_BYTES;
      if (ahead < 1 || this.waiting.has(index)) continue;
      // Until the first entry, nothing says which cluster a later one is from.
      if (origin === 'peer' && ahead > 1 && !(hasRoom && this.replica.epoch)) continue;
      this.waiting.set(index, value);
      this.waitingBytes += value.length;
      this.deliverInto(senders);
    }
    return senders;
  }

  private deliverInto(senders: Set<string>): void {
    const { log, journal } = this.replica;
    while (!journal.isCongested) {
      const index = log.length + 1;
      const value = this.waiting.get(index);
      if (!value) return;
      this.waiting.delete(index);
      this.waitingBytes -= value.length;
      for (const { sender } of this.replica.deliver({ index, value })) senders.add(sender);
    }
  }
}
