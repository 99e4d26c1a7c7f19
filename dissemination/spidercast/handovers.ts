// The porter's tables: the parcels that too few subscribers have taken, and who takes each feed's.
import { sample } from '../../core/choice.js';
import type { Timing } from '../../core/cluster.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import { subscribes } from '../common/id-gossip.js';
import { idsIn } from '../common/ids.js';
import { transitMs } from '../common/puller.js';
import { RoundTrips } from '../common/round-trips.js';
import { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';
import type { Roll } from '../roll.js';

interface Handover {
  readonly parcel: Parcel;
  readonly takers: Set<string>;
  /** Those that it went to at the last try. */
  asked: readonly string[];
  /** When each was first sent it. */
  readonly sentAt: Map<string, number>;
  dueAt: number;
  tries: number;
}

/** How many a parcel goes to at each try. More at each, since most subscribers may be down. */
const FANOUTS = [3, 3, 6, 12, 12, 12];
const CONTACTS = 3;
/** One alone might crash, or have no links yet. */
const ENOUGH_TAKERS = 2;
/** How many copies of one feed's parcels may go, in a heartbeat, to others than its contacts. */
const SEARCH_COPIES = 12;

export function firstWaitMs({ heartbeatMs }: Timing): number {
  return 2 * heartbeatMs;
}

export class Handovers {
  private readonly open = new ParcelBuffer<Handover>();
  /** For each feed, subscribers that have answered. */
  private readonly contacts = new Map<string, readonly string[]>();
  private readonly sampler: Sampler;
  private readonly roundTrips: RoundTrips;
  /** For each feed, the copies that have gone in search of contacts since `searchesBegan`. */
  private readonly searches = new Map<string, number>();
  private searchesBegan = -Infinity;
  /** The one by which the contacts were found. */
  private roll: Roll | undefined;

  constructor(private readonly group: Group) {
    this.sampler = new Sampler(group);
    this.roundTrips = new RoundTrips(group);
  }

  get size(): number {
    return this.open.size;
  }

  begin(parcel: Parcel): void {
    if (subscribes(this.group, this.group.self, parcel.feed)) return;
    if (this.roll !== this.group.roll) this.contacts.clear();
    this.roll = this.group.roll;
    const handover: Handover = {
      parcel,
      takers: new Set(),
      asked: [],
      sentAt: new Map(),
      dueAt: 0,
      tries: 0,
    };
    if (this.open.add(handover)) this.attempt(handover);
  }

  noteReceipt({ from, ids }: EventOf<'spidercast.receipt'>): void {
    this.sampler.pardon(from);
    for (const id of idsIn(ids).filter(({ feed }) => subscribes(this.group, from, feed))) {
      const contacts = this.contactsOf(id.feed);
      if (contacts.length < CONTACTS && !contacts.includes(from))
        this.contacts.set(id.feed, [...contacts, from]);
      const handover = this.open.get(id);
      const sentAt = handover?.sentAt.get(from);
      if (!handover || sentAt === undefined) continue;
      this.roundTrips.note({ from, sentAt });
      if (handover.takers.add(from).size >= ENOUGH_TAKERS) this.open.drop(id);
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
    const { parcel, takers, sentAt } = handover;
    const fanout = FANOUTS[handover.tries++];
    const asked = fanout === undefined ? [] : this.choose(handover, fanout);
    // One that nobody has taken waits for the contacts that other parcels may find.
    if (fanout === undefined || (asked.length === 0 && takers.size > 0)) {
      this.open.drop(parcel);
      return;
    }
    const roundTripMs = Math.max(0, ...asked.map((id) => this.roundTrips.to(id) ?? 0));
    const answerMs = roundTripMs + transitMs(parcel.value.length);
    handover.asked = asked;
    handover.dueAt = clock.now() + answerMs + handover.tries * firstWaitMs(timing);
    for (const id of asked) if (!sentAt.has(id)) sentAt.set(id, clock.now());
    if (asked.length > 0)
      this.group.send(asked, { type: 'spidercast.handover', parcels: [parcel] });
  }

  private choose({ parcel: { feed }, takers }: Handover, fanout: number): string[] {
    const subscribers = this.group.roll.subscribersOf(feed);
    const known = this.contactsOf(feed).filter((id) => !takers.has(id));
    const searched = this.searchedIn(feed);
    const count = Math.min(fanout - known.length, SEARCH_COPIES - searched);
    if (count <= 0) return known;
    const isFresh = (id: string): boolean => !takers.has(id) && !known.includes(id);
    const fresh = this.sampler.draw(count, isFresh, subscribers);
    // With nobody else to take it, even those that seemed to be down are worth a try.
    const isLastResort = fresh.length + known.length + takers.size === 0;
    const others = isLastResort ? sample(this.group.random, subscribers, count) : fresh;
    this.searches.set(feed, searched + others.length);
    return [...known, ...others];
  }

  private searchedIn(feed: string): number {
    const { clock, timing } = this.group;
    if (clock.now() - this.searchesBegan >= timing.heartbeatMs) {
      this.searches.clear();
      this.searchesBegan = clock.now();
    }
    return this.searches.get(feed) ?? 0;
  }

  private contactsOf(feed: string): readonly string[] {
    const isFit = (id: string): boolean =>
      !this.sampler.isShunned(id) && subscribes(this.group, id, feed);
    return this.contacts.get(feed)?.filter(isFit) ?? [];
  }
}
