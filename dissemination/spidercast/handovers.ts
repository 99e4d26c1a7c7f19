// The porter's tables: the parcels that too few subscribers have taken, and who takes each feed's.
import { sample } from '../../core/choice.js';
import type { Timing } from '../../core/cluster.js';
import { KiB } from '../../core/limits.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import { subscribes } from '../common/id-gossip.js';
import { idsIn } from '../common/ids.js';
import { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';
import type { Roll } from '../roll.js';

interface Handover {
  readonly parcel: Parcel;
  readonly takers: Set<string>;
  /** Those that it went to at the last try. */
  asked: readonly string[];
  dueAt: number;
  tries: number;
}

/** How many a parcel goes to at each try. More at each, since most subscribers may be down. */
const FANOUTS = [3, 3, 6, 12, 12, 12];
const CONTACTS = 3;
/** One alone might crash, or have no links yet. */
const ENOUGH_TAKERS = 2;
/** A slow link's pace, so that a large parcel is not sent again while it is on its way. */
const BYTES_PER_MS = 4 * KiB;

export function firstWaitMs({ heartbeatMs }: Timing): number {
  return 2 * heartbeatMs;
}

export class Handovers {
  private readonly open = new ParcelBuffer<Handover>();
  /** For each feed, subscribers that have answered. */
  private readonly contacts = new Map<string, readonly string[]>();
  private readonly sampler: Sampler;
  /** The one by which the contacts were found. */
  private roll: Roll | undefined;

  constructor(private readonly group: Group) {
    this.sampler = new Sampler(group);
  }

  get size(): number {
    return this.open.size;
  }

  begin(parcel: Parcel): void {
    if (subscribes(this.group, this.group.self, parcel.feed)) return;
    if (this.roll !== this.group.roll) this.contacts.clear();
    this.roll = this.group.roll;
    const handover = { parcel, takers: new Set<string>(), asked: [], dueAt: 0, tries: 0 };
    if (this.open.add(handover)) this.attempt(handover);
  }

  noteReceipt({ from, ids }: EventOf<'spidercast.receipt'>): void {
    this.sampler.pardon(from);
    for (const id of idsIn(ids).filter(({ feed }) => subscribes(this.group, from, feed))) {
      const contacts = this.contactsOf(id.feed);
      if (contacts.length < CONTACTS && !contacts.includes(from))
        this.contacts.set(id.feed, [...contacts, from]);
      const takers = this.open.get(id)?.takers.add(from);
      if (takers && takers.size >= ENOUGH_TAKERS) this.open.drop(id);
    }
  }

  retryOverdue(): void {
    for (const handover of this.open.all()) {
      if (handover.dueAt > this.group.clock.now()) continue;
      for (const id of handover.asked) if (!handover.takers.has(id)) this.sampler.shun(id);
      this.attempt(handover);
    }
  }

  private attempt(handover: Handover): void {
    const { clock, timing } = this.group;
    const { parcel } = handover;
    handover.asked = this.choose(handover, FANOUTS[handover.tries++] ?? 0);
    if (handover.asked.length === 0) {
      this.open.drop(parcel);
      return;
    }
    const transitMs = parcel.value.length / BYTES_PER_MS;
    handover.dueAt = clock.now() + handover.tries * firstWaitMs(timing) + transitMs;
    this.group.send(handover.asked, { type: 'spidercast.handover', parcels: [parcel] });
  }

  private choose({ parcel, takers }: Handover, count: number): string[] {
    if (count === 0) return [];
    const subscribers = this.group.roll.subscribersOf(parcel.feed);
    const known = this.contactsOf(parcel.feed).filter((id) => !takers.has(id));
    if (known.length >= count) return known;
    const isFresh = (id: string): boolean => !takers.has(id) && !known.includes(id);
    const chosen = [...known, ...this.sampler.draw(count - known.length, isFresh, subscribers)];
    // With nobody else to take it, even those that seemed to be down are worth a try.
    if (chosen.length > 0 || takers.size > 0) return chosen;
    return sample(this.group.random, subscribers, count);
  }

  private contactsOf(feed: string): readonly string[] {
    const isFit = (id: string): boolean =>
      !this.sampler.isShunned(id) && subscribes(this.group, id, feed);
    return this.contacts.get(feed)?.filter(isFit) ?? [];
  }
}
