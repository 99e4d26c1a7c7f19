// Carries parcels: along the tree, and by gossip and pulls where the tree has failed. GoCast, §2.1.
//
// The paper keeps a parcel for two minutes and asks for it once. We keep it for seconds, since the
// member's repair has the log, and ask again, since a pull may be lost. A new neighbour is told of
// the latest parcels too, so that none slips between a link that ends and the one that replaces it.
// It also aborts the transfer of a second copy. We cannot, so we wait longer before we pull a large one.
import { WHOLE_FEED } from '../../core/feeds.js';
import { MiB } from '../../core/limits.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import {
  digestOf,
  idsIn,
  keyOf,
  MAX_DIGEST_IDS,
  type ParcelId,
  type ParcelKey,
} from '../common/ids.js';
import type { Neighbours } from '../common/neighbours.js';
import { answerPull, nextHolder, Wants, type Want } from '../common/pulls.js';
import type { Group } from '../contract.js';
import type { Link } from './link.js';
import type { Settings } from './settings.js';
import type { Tree } from './tree.js';

/** In gossip periods: how long a parcel is kept, and how long it is news to a new neighbour. */
const KEPT_PERIODS = 100;
const FRESH_PERIODS = 20;
/** A gossip gives ages to this share of its period. */
const AGE_STEP = 0.25;
const PULL_TRIES = 6;
/** For each so many bytes, a parcel is given one more gossip period to come. */
const BYTES_A_PERIOD = MiB / 2;

interface Rumour {
  readonly id: ParcelId;
  /** When it was published, as reckoned on this node's clock. */
  readonly bornAt: number;
  readonly bytes: number;
}

/** What a gossip has told of a parcel that this node lacks. */
interface Awaited {
  readonly bornAt: number;
  /** What its size may add to its way. */
  readonly transferMs: number;
}

interface Held {
  readonly parcel: Parcel;
  readonly rumour: Rumour;
  readonly receivedAt: number;
}

export class Relay {
  private readonly buffer = new ParcelBuffer<Held>();
  private readonly wants: Wants;
  private readonly awaited = new Map<ParcelKey, Awaited>();
  /** What each neighbour has yet to be told. The first is the next to be gossiped to. */
  private readonly untold = new Map<string, Map<ParcelKey, Rumour>>();

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly neighbours: Neighbours<Link>,
    private readonly tree: Tree,
  ) {
    this.wants = new Wants(group);
  }

  get hasWork(): boolean {
    if (this.wants.size > 0) return true;
    for (const rumours of this.untold.values()) if (rumours.size > 0) return true;
    return false;
  }

  publish(parcels: readonly Parcel[]): void {
    for (const parcel of parcels) this.spread(parcel, this.group.clock.now(), []);
  }

  takePush({ from, parcel, ageMs }: EventOf<'gocast.push'>): void {
    this.take(parcel, this.bornAt(from, ageMs), from);
  }

  takePulled({ from, parcels }: EventOf<'spread.parcels'>): void {
    for (const parcel of parcels)
      this.take(parcel, this.awaited.get(keyOf(parcel))?.bornAt ?? -Infinity, from);
  }

  noteGossip({ from, cohorts, largestBytes }: EventOf<'gocast.gossip'>): void {
    const transferMs = Math.floor(largestBytes / BYTES_A_PERIOD) * this.settings.gossipMs;
    const untold = this.untold.get(from);
    for (const { ageMs, ids } of cohorts) {
      const awaited = { bornAt: this.bornAt(from, ageMs), transferMs };
      for (const id of idsIn(ids)) {
        if (this.buffer.hasSeen(id)) untold?.delete(keyOf(id));
        else this.want(id, awaited, from);
      }
    }
  }

  /** To the next neighbour in turn, unless it has nothing to learn. */
  gossip(): void {
    const [next] = this.untold;
    if (!next) return;
    const [peer, rumours] = next;
    this.untold.delete(peer);
    if (!this.neighbours.has(peer)) return;
    this.untold.set(peer, new Map());
    if (rumours.size === 0) return;
    const told = [...rumours.values()];
    const largestBytes = told.reduce((most, { bytes }) => Math.max(most, bytes), 0);
    this.group.send(peer, { type: 'gocast.gossip', cohorts: this.cohortsOf(told), largestBytes });
  }

  /** Asks for what the tree has had time to bring, and has not. */
  pull(): void {
    if (this.wants.size === 0) return;
    this.wants.pull((want) => {
      if (!this.isDue(want)) return undefined;
      const { id, holders, tries } = want;
      const isInLog = id.index <= this.group.level;
      if (!isInLog && tries < PULL_TRIES) return nextHolder(want);
      // The rest of this node's fragment of the tree may still lack it.
      const parcel = isInLog ? this.recall(id) : undefined;
      if (parcel) this.spread(parcel, -Infinity, holders);
      this.settle(id);
      return undefined;
    });
  }

  answer(pull: EventOf<'spread.pull'>): void {
    answerPull(this.group, pull, (id) => this.buffer.get(id)?.parcel ?? this.recall(id));
  }

  welcome(peer: string): void {
    const oldest = this.group.clock.now() - FRESH_PERIODS * this.settings.gossipMs;
    const rumours = this.untold.get(peer) ?? new Map<ParcelKey, Rumour>();
    for (const { rumour, receivedAt } of this.buffer.all())
      if (receivedAt >= oldest && rumours.size < MAX_DIGEST_IDS)
        rumours.set(keyOf(rumour.id), rumour);
    this.untold.set(peer, rumours);
  }

  /** Lets go of old parcels, and of former neighbours. */
  reclaim(): void {
    for (const peer of this.untold.keys()) if (!this.neighbours.has(peer)) this.untold.delete(peer);
    const oldest = this.group.clock.now() - KEPT_PERIODS * this.settings.gossipMs;
    for (const { parcel, receivedAt } of this.buffer.all()) {
      if (receivedAt >= oldest) return;
      this.buffer.drop(parcel);
    }
  }

  private take(parcel: Parcel, bornAt: number, from: string): void {
    if (this.spread(parcel, bornAt, [from])) this.group.deliver(parcel, from);
    else this.untold.get(from)?.delete(keyOf(parcel));
  }

  /** Tells whether the parcel is new. A pulled one goes along the tree like any other. */
  private spread(parcel: Parcel, bornAt: number, holders: readonly string[]): boolean {
    const { feed, index, value } = parcel;
    const rumour = { id: { feed, index }, bornAt, bytes: value.length };
    if (!this.buffer.add({ parcel, rumour, receivedAt: this.group.clock.now() })) return false;
    this.settle(parcel);
    const branches = this.tree.branches().filter((peer) => !holders.includes(peer));
    this.group.send(branches, { type: 'gocast.push', parcel, ageMs: this.ageOf(bornAt) });
    for (const [peer, rumours] of this.untold)
      if (!holders.includes(peer) && rumours.size < MAX_DIGEST_IDS)
        rumours.set(keyOf(parcel), rumour);
    return true;
  }

  private want(id: ParcelId, awaited: Awaited, holder: string): void {
    const known = this.wants.size;
    this.wants.note(id, holder);
    if (this.wants.size > known) this.awaited.set(keyOf(id), awaited);
  }

  private settle(id: ParcelId): void {
    this.wants.settle(id);
    this.awaited.delete(keyOf(id));
  }

  private isDue({ id, holders, tries, heardAt, askedAt }: Want): boolean {
    const { pullDelayMs, gossipMs } = this.settings;
    const { bornAt = -Infinity, transferMs = 0 } = this.awaited.get(keyOf(id)) ?? {};
    const now = this.group.clock.now();
    if (tries === 0) return now - heardAt >= transferMs && this.ageOf(bornAt) >= pullDelayMs;
    // Longer each time, since the holders may simply be busy.
    const roundTripsMs = holders.map((peer) => this.neighbours.get(peer)?.roundTripMs ?? 0);
    return now - askedAt >= Math.max(...roundTripsMs) + transferMs + tries * gossipMs;
  }

  private cohortsOf(rumours: Iterable<Rumour>): EventOf<'gocast.gossip'>['cohorts'] {
    const { gossipMs, pullDelayMs } = this.settings;
    const stepMs = AGE_STEP * gossipMs;
    const cohorts = new Map<number, ParcelId[]>();
    for (const { id, bornAt } of rumours) {
      const exactMs = this.ageOf(bornAt);
      const ageMs = exactMs < pullDelayMs ? stepMs * Math.floor(exactMs / stepMs) : pullDelayMs;
      const ids = cohorts.get(ageMs) ?? [];
      cohorts.set(ageMs, ids);
      ids.push(id);
    }
    return [...cohorts].map(([ageMs, ids]) => ({ ageMs, ids: digestOf(ids) }));
  }

  private bornAt(from: string, ageMs: number): number {
    const wayMs = (this.neighbours.hear(from)?.roundTripMs ?? 0) / 2;
    return this.group.clock.now() - wayMs - ageMs;
  }

  /** Past the pull delay, all ages are alike. */
  private ageOf(bornAt: number): number {
    return Math.min(this.group.clock.now() - bornAt, this.settings.pullDelayMs);
  }

  private recall({ feed, index }: ParcelId): Parcel | undefined {
    return feed === WHOLE_FEED ? this.group.recall(index) : undefined;
  }
}
