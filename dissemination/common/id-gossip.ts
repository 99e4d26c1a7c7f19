// The tables and rules of the whisperer: which ids to tell whom, and whom to ask for a parcel.
import { WHOLE_FEED } from '../../core/feeds.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import type { Group } from '../contract.js';
import { ParcelBuffer } from './buffer.js';
import { digestOf, idsIn, MAX_DIGEST_IDS, type ParcelId } from './ids.js';
import { answerPull, nextHolder, Wants, type Want } from './pulls.js';

interface Arrival extends ParcelId {
  /** It need not be told. */
  readonly from: string;
  readonly at: number;
}

const MAX_TRIES = 8;
/** In heartbeats: what each try adds to the wait for an answer. */
const BACKOFF = 1.5;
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
  private readonly wants: Wants;
  private news: Arrival[] = [];
  private told: Arrival[] = [];
  private repeatedAt = -Infinity;

  constructor(private readonly group: Group) {
    this.wants = new Wants(group);
  }

  get hasNews(): boolean {
    return this.news.length > 0;
  }

  get hasLooseEnds(): boolean {
    return this.wants.size > 0 || this.told.length > 0;
  }

  /** Tells whether the parcel is new, and of a feed that this node subscribes to. */
  take(parcel: Parcel, from: string): boolean {
    const { feed, index } = parcel;
    const at = this.group.clock.now();
    this.wants.settle(parcel);
    if (!this.isWanted(parcel) || !this.buffer.add({ parcel, at })) return false;
    if (this.news.length < MAX_DIGEST_IDS) this.news.push({ feed, index, from, at });
    this.latest.set(feed, Math.max(index, this.latest.get(feed) ?? 0));
    return true;
  }

  /** Asks at once for what nobody has been asked for. */
  hear(ids: readonly ParcelId[], from: string): void {
    const { level } = this.group;
    const wantsBefore = this.wants.size;
    for (const id of ids) {
      if (!this.isWanted(id)) continue;
      // A node that has the entry by other means is a relay all the same. Its log holds no topic's parcel.
      const isLogged = id.feed === WHOLE_FEED && id.index <= level;
      const logged = isLogged ? this.group.recall(id.index) : undefined;
      if (logged) this.take(logged, from);
      else if (!isLogged) this.wants.note(id, from);
    }
    if (this.wants.size > wantsBefore)
      this.wants.pull((want) => (want.tries === 0 ? from : undefined));
  }

  hearGossip({ ids, from }: EventOf<'araneola.gossip'>): void {
    // The buffer may have forgotten seeing older ones, which would then go round again.
    this.hear(idsIn(ids, this.group.level - MAX_DIGEST_IDS / 2), from);
  }

  answer(pull: EventOf<'spread.pull'>): void {
    answerPull(this.group, pull, (id) => {
      if (!subscribes(this.group, pull.from, id.feed)) return undefined;
      const held = this.buffer.get(id)?.parcel;
      return held ?? (id.feed === WHOLE_FEED ? this.group.recall(id.index) : undefined);
    });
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
    this.wants.pull((want) => {
      if (!this.isOverdue(want)) return undefined;
      if (want.tries < MAX_TRIES && this.isWanted(want.id)) return nextHolder(want);
      this.wants.settle(want.id);
      return undefined;
    });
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
  }

  private isWanted(id: ParcelId): boolean {
    return !this.buffer.hasSeen(id) && subscribes(this.group, this.group.self, id.feed);
  }

  private isOverdue({ askedAt, tries }: Want): boolean {
    const { clock, timing } = this.group;
    return clock.now() - askedAt >= tries * BACKOFF * timing.heartbeatMs;
  }

  private tell(arrivals: readonly Arrival[]): void {
    for (const peer of this.group.neighbours()) {
      const feeds = this.group.roll.feedsOf(peer);
      const ids = arrivals.filter(({ feed, from }) => from !== peer && feeds.includes(feed));
      if (ids.length > 0) this.group.send(peer, { type: 'araneola.gossip', ids: digestOf(ids) });
    }
  }
}
