// "Lightweight Probabilistic Broadcast", §3.2 and §3.3 (phase 3): the parcels that a member has.
//
// A digest covers the last few rounds and not a fixed number of ids. So it ends when the traffic
// does, and a newcomer is not offered the past.
import { WHOLE_FEED } from '../../core/feeds.js';
import type { Parcel, Runs } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import { digestOf, MAX_DIGEST_IDS, type ParcelId } from '../common/ids.js';
import type { Group } from '../contract.js';
import { Outbox, type Notification } from './outbox.js';
import type { Settings } from './settings.js';

/** Well past the last digest that names a parcel, and the retrieval that this may start. */
const KEPT_HEARTBEATS = 30;

export class News {
  private readonly outbox: Outbox;
  private readonly kept = new ParcelBuffer<{ parcel: Parcel; receivedAt: number }>();
  /** The paper's `eventIds`, by the round in which they came, the present one first. */
  private readonly named: ParcelId[][];

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
  ) {
    this.outbox = new Outbox(group.random, settings);
    this.named = Array.from({ length: settings.digestRounds }, () => []);
  }

  get hasDigest(): boolean {
    return this.named.some((ids) => ids.length > 0);
  }

  get isAllTold(): boolean {
    return this.outbox.isEmpty && !this.hasDigest;
  }

  lacks(id: ParcelId): boolean {
    return id.index > this.group.level && !this.kept.hasSeen(id);
  }

  find(id: ParcelId): Parcel | undefined {
    const parcel = this.kept.get(id)?.parcel;
    return parcel ?? (id.feed === WHOLE_FEED ? this.group.recall(id.index) : undefined);
  }

  /** Gives the parcels that are new here. */
  take(notifications: readonly Notification[]): Parcel[] {
    const receivedAt = this.group.clock.now();
    const [fresh] = this.named;
    const taken: Parcel[] = [];
    for (const notification of notifications) {
      const { parcel } = notification;
      if (!this.kept.add({ parcel, receivedAt })) {
        this.outbox.hearAgain(notification);
        continue;
      }
      taken.push(parcel);
      this.outbox.add(notification);
      if (fresh && fresh.length < MAX_DIGEST_IDS)
        fresh.push({ feed: parcel.feed, index: parcel.index });
    }
    this.outbox.purge();
    return taken;
  }

  digest(): Runs[] {
    return digestOf(this.named.flat());
  }

  /** What this round's gossip carries, and what it names. */
  nextRound(): { parcels: Notification[]; digest: Runs[] } {
    const digest = this.digest();
    this.named.unshift([]);
    this.named.splice(this.settings.digestRounds);
    return { parcels: this.outbox.nextRound(), digest };
  }

  expire(): void {
    const { clock, timing } = this.group;
    const oldest = clock.now() - KEPT_HEARTBEATS * timing.heartbeatMs;
    for (const { parcel, receivedAt } of this.kept.all()) {
      if (receivedAt >= oldest) return;
      this.kept.drop(parcel);
    }
  }
}
