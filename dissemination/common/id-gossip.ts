// The tables and rules of the whisperer: which parcels it holds, and which ids to tell whom.
import { WHOLE_FEED } from '../../core/feeds.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import type { Group } from '../contract.js';
import { ParcelBuffer } from './buffer.js';
import { digestOf, idsIn, MAX_DIGEST_IDS, type ParcelId } from './ids.js';
import { Puller } from './puller.js';
import { answerPull } from './pulls.js';

interface Arrival extends ParcelId {
  /** It need not be told. */
  readonly from: string;
  readonly at: number;
  readonly bytes: number;
}

/** In election timeouts: how often ids are told again, for how long, and how long parcels are held. */
const REPEAT_EVERY = 0.5;
const REPEAT_FOR = 2;
const HOLD_FOR = 10;

export function subscribes({ roll }: Group, id: string, feed: string): boolean {
  return roll.feedsOf(id).includes(feed);
}

export class IdGossip {
  /** The highest index of each feed that has come by gossip. The member's repair hides no cut here. */
  readonly latest = new Map<string, number>();
  private readonly buffer = new ParcelBuffer<{ parcel: Parcel; at: number }>();
  private readonly puller: Puller;
  private news: Arrival[] = [];
  private told: Arrival[] = [];
  private repeatedAt = -Infinity;

  constructor(private readonly group: Group) {
    this.puller = new Puller(group);
  }

  get hasNews(): boolean {
    return this.news.length > 0;
  }

  get hasLooseEnds(): boolean {
    return this.puller.isWaiting || this.told.length > 0;
  }

  /** Tells whether the parcel is new, and of a feed that this node subscribes to. */
  take(parcel: Parcel, from: string): boolean {
    const { feed, index, value } = parcel;
    const at = this.group.clock.now();
    this.puller.settle(parcel, from);
    if (!this.isWanted(parcel) || !this.buffer.add({ parcel, at })) return false;
    if (this.news.length < MAX_DIGEST_IDS)
      this.news.push({ feed, index, from, at, bytes: value.length });
    this.latest.set(feed, Math.max(index, this.latest.get(feed) ?? 0));
    return true;
  }

  /** Asks at once for what nobody has been asked for. */
  hear(ids: readonly ParcelId[], from: string, meanBytes = 0): void {
    const lacking = ids.filter((id) => this.isWanted(id) && !this.takeFromLog(id, from));
    this.puller.want(lacking, from, meanBytes);
  }

  hearGossip({ ids, from, meanBytes }: EventOf<'araneola.gossip'>): void {
    // The buffer may have forgotten seeing older ones, which would then go round again.
    this.hear(idsIn(ids, this.group.level - MAX_DIGEST_IDS / 2), from, meanBytes);
  }

  /** An answer has a size limit. What lies past it is named, to be pulled once the rest has come. */
  answer(pull: EventOf<'spread.pull'>): void {
    let reached = 0;
    answerPull(this.group, pull, (id) => {
      reached++;
      if (!subscribes(this.group, pull.from, id.feed)) return undefined;
      const held = this.buffer.get(id)?.parcel;
      return held ?? (id.feed === WHOLE_FEED ? this.group.recall(id.index) : undefined);
    });
    const rest = idsIn(pull.wanted).slice(reached);
    if (rest.length > 0)
      this.group.send(pull.from, { type: 'araneola.withheld', ids: digestOf(rest) });
  }

  pullWithheld({ ids, from }: EventOf<'araneola.withheld'>): void {
    this.puller.askAgain(idsIn(ids), from);
  }

  tellNews(): void {
    this.tell(this.news);
    if (this.told.length === 0) this.repeatedAt = this.group.clock.now();
    this.told = this.told.concat(this.news).slice(-MAX_DIGEST_IDS);
    this.news = [];
  }

  /** For neighbours that lost the first telling, or were not neighbours then. */
  repeatRecent(): void {
    const now = this.group.clock.now();
    const { electionTimeoutMs } = this.group.timing;
    if (now - this.repeatedAt < REPEAT_EVERY * electionTimeoutMs) return;
    this.repeatedAt = now;
    this.told = this.told.filter(({ at }) => now - at < REPEAT_FOR * electionTimeoutMs);
    this.tell(this.told);
  }

  pullFromNextHolders(): void {
    const { self } = this.group;
    this.puller.askNextHolders((id) => this.isWanted(id) && !this.takeFromLog(id, self));
  }

  forgetOld(): void {
    const { clock, timing, self } = this.group;
    const oldest = clock.now() - HOLD_FOR * timing.electionTimeoutMs;
    for (const { parcel, at } of this.buffer.all()) {
      if (at >= oldest) break;
      this.buffer.drop(parcel);
    }
    for (const feed of this.latest.keys())
      if (!subscribes(this.group, self, feed)) this.latest.delete(feed);
    this.puller.forgetUnanswered();
  }

  private isWanted(id: ParcelId): boolean {
    return !this.buffer.hasSeen(id) && subscribes(this.group, this.group.self, id.feed);
  }

  /**
   * A node that has the entry by other means is a relay all the same. Tells whether it has, though
   * the entry may be too old to pass on. Its log holds no topic's parcel.
   */
  private takeFromLog({ feed, index }: ParcelId, from: string): boolean {
    if (feed !== WHOLE_FEED || index > this.group.level) return false;
    const logged = this.group.recall(index);
    if (logged) this.take(logged, from);
    return true;
  }

  private tell(arrivals: readonly Arrival[]): void {
    for (const peer of this.group.neighbours()) {
      const feeds = new Set(this.group.roll.feedsOf(peer));
      const ids = arrivals.filter(({ feed, from }) => from !== peer && feeds.has(feed));
      if (ids.length === 0) continue;
      const meanBytes = Math.ceil(ids.reduce((total, { bytes }) => total + bytes, 0) / ids.length);
      this.group.send(peer, { type: 'araneola.gossip', ids: digestOf(ids), meanBytes });
    }
  }
}
