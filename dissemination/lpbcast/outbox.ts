// "Lightweight Probabilistic Broadcast", §6: the `events` buffer, purged by age.
//
// The paper bounds it by count alone; parcels differ so much in size that we bound the bytes too.
// Its ids count by source. Ours are one log's indexes, so "out of date" compares any two parcels.
import { pick } from '../../core/choice.js';
import type { Random } from '../../core/host.js';
import { MiB } from '../../core/limits.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import { keyOf, type ParcelKey } from '../common/ids.js';
import type { Settings } from './settings.js';

export type Notification = EventOf<'lpbcast.gossip'>['parcels'][number];

const MAX_BYTES = 32 * MiB;
/** A purge frees this share of the room too, so that a full outbox is not sorted for each parcel. */
const SLACK = 1 / 32;
/** Ends the travels of a parcel that outlives the members' memory of it. */
export const MAX_AGE = 64;

interface Waiting {
  readonly parcel: Parcel;
  /** Settles ties, so that the members do not all purge the same parcel. */
  readonly lot: number;
  age: number;
  roundsLeft: number;
}

/** The parcels that the next round will carry. */
export class Outbox {
  private readonly waiting = new Map<ParcelKey, Waiting>();
  private bytes = 0;
  private latestIndex = 0;

  constructor(
    private readonly random: Random,
    private readonly settings: Settings,
  ) {}

  /** For a parcel that is new here. The outbox may be too full afterwards, until `purge`. */
  add({ parcel, age }: Notification): void {
    if (age >= MAX_AGE || this.waiting.has(keyOf(parcel))) return;
    const [lot, roundsLeft] = [this.random.fraction(), this.settings.repetitions];
    this.waiting.set(keyOf(parcel), { parcel, lot, age, roundsLeft });
    this.bytes += parcel.value.length;
    this.latestIndex = Math.max(this.latestIndex, parcel.index);
  }

  /** For a further copy, which may have come a longer way. */
  hearAgain({ parcel, age }: Notification): void {
    const known = this.waiting.get(keyOf(parcel));
    if (known) known.age = Math.max(known.age, Math.min(age, MAX_AGE));
  }

  get isEmpty(): boolean {
    return this.waiting.size === 0;
  }

  purge(): void {
    if (!this.isOverfull()) return;
    if (this.settings.parcelPurging === 'age') this.purgeOldest();
    else this.purgeAtRandom();
  }

  /** What this round carries, each a round older. */
  nextRound(): Notification[] {
    const notifications: Notification[] = [];
    for (const each of this.waiting.values()) {
      each.age++;
      each.roundsLeft--;
      notifications.push({ parcel: each.parcel, age: each.age });
      if (each.roundsLeft === 0 || each.age >= MAX_AGE) this.drop(each);
    }
    return notifications;
  }

  private isOverfull(slack = 0): boolean {
    const exceeds = (used: number, room: number): boolean => used > Math.ceil(room * (1 - slack));
    return exceeds(this.waiting.size, this.settings.outboxSize) || exceeds(this.bytes, MAX_BYTES);
  }

  private purgeOldest(): void {
    const staleness = ({ parcel, age, lot }: Waiting): number =>
      lot + (this.latestIndex - parcel.index > this.settings.longAgo ? MAX_AGE + 1 : age);
    const all = [...this.waiting.values()];
    for (const each of all.sort((left, right) => staleness(right) - staleness(left))) {
      if (!this.isOverfull(SLACK)) return;
      this.drop(each);
    }
  }

  private purgeAtRandom(): void {
    const all = [...this.waiting.values()];
    while (this.isOverfull(SLACK)) {
      const victim = pick(this.random, all);
      if (victim) this.drop(victim);
    }
  }

  private drop({ parcel }: Waiting): void {
    if (this.waiting.delete(keyOf(parcel))) this.bytes -= parcel.value.length;
  }
}
