// What a member has received, and what of it is yet to be forwarded (Algorithms 2 and 3). The paper
// keeps both for ever; here a parcel is dropped once any failover has had time to end.
//
// The paper's local broadcast is a flat one, in which all may send to all. Ours sends a parcel once
// over each link of the tree, and neighbours pull what the other's digest shows them to lack.
import type { EventOf } from '../../machines/events.js';
import type { Parcel, Runs } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import { digestOf, idsIn, keyOf, type ParcelId, type ParcelKey } from '../common/ids.js';
import { Wants } from '../common/pulls.js';
import type { Group } from '../contract.js';
import { roundMs, type DomainsSettings } from './settings.js';
import type { Tree } from './tree.js';

type Holdings = EventOf<'domains.beat'>['holdings'];

interface Held {
  readonly parcel: Parcel;
  /** Whether it was published in this domain. */
  readonly isLocal: boolean;
  readonly heldAt: number;
}

export const KEPT_ROUNDS = 20;
/** A new sender forwards what is younger than this. It is time to miss a leader and to succeed it. */
const BACKLOG_ROUNDS = 10;
/** A little under a round, so that the next digest from the same peer finds a pull overdue. */
const PULL_ROUNDS = 0.8;

export class Stock {
  private readonly buffer = new ParcelBuffer<Held>();
  private readonly unforwarded = new Map<ParcelKey, ParcelId>();
  private readonly wants: Wants;
  private readonly localWants = new Set<ParcelKey>();
  private readonly levelAtStart: number;

  constructor(
    private readonly group: Group,
    private readonly tree: Tree,
    private readonly settings: DomainsSettings,
  ) {
    this.wants = new Wants(group);
    this.levelAtStart = group.level;
  }

  get hasUnforwarded(): boolean {
    return this.unforwarded.size > 0;
  }

  find(id: ParcelId): Parcel | undefined {
    return this.buffer.get(id)?.parcel;
  }

  /** Delivers a parcel and passes it along the tree, the first time that it comes. */
  broadcast(parcel: Parcel, from: string, isLocal: boolean): void {
    if (!this.hold(parcel, isLocal)) return;
    const { group, unforwarded } = this;
    if (from !== group.self) group.deliver(parcel, from);
    const others = this.tree.neighbours().filter((id) => id !== from);
    if (others.length > 0) group.send(others, { type: 'domains.share', parcel, isLocal });
    if (!isLocal && this.settings.relay === 'onDemand') return;
    unforwarded.set(keyOf(parcel), { feed: parcel.feed, index: parcel.index });
    const [oldest] = unforwarded.size > this.buffer.size ? unforwarded.keys() : [];
    if (oldest !== undefined) unforwarded.delete(oldest);
  }

  /** Takes a parcel that a digest named, from a peer or from this member's own log. */
  recover(parcel: Parcel, from: string, isLocal = this.localWants.has(keyOf(parcel))): void {
    // What is older than this run has most likely been everywhere, so it is only offered.
    if (parcel.index <= this.levelAtStart) this.hold(parcel, isLocal);
    else this.broadcast(parcel, from, isLocal);
  }

  takeUnforwarded(): Parcel[] {
    const parcels = [...this.unforwarded.values()].flatMap((id) => this.find(id) ?? []);
    this.unforwarded.clear();
    return parcels;
  }

  /** For a neighbour. The latest parcels are left out, as they may be on their way to it. */
  holdings(): Holdings {
    const held = this.heldFor(this.group.timing.heartbeatMs);
    return {
      local: digestOf(held.filter(({ isLocal }) => isLocal).map(({ parcel }) => parcel)),
      remote: digestOf(held.filter(({ isLocal }) => !isLocal).map(({ parcel }) => parcel)),
    };
  }

  /** For another domain, which the publisher's own forward takes longer to reach. */
  digest(): Runs[] {
    return digestOf(this.heldFor(roundMs(this.group.timing)).map(({ parcel }) => parcel));
  }

  pullMissing(peer: string, digest: readonly Runs[], isLocal: boolean): void {
    const { group, wants } = this;
    const missing = new Set<ParcelKey>();
    for (const id of idsIn(digest)) {
      if (this.buffer.hasSeen(id)) continue;
      const own = group.recall(id.index);
      if (own) this.recover(own, peer, isLocal);
      else if (id.index > group.level || this.relaysFor(peer)) {
        wants.note(id, peer);
        missing.add(keyOf(id));
      }
    }
    if (missing.size === 0) return;
    const overdue = this.roundsAgo(PULL_ROUNDS);
    wants.pull(({ id, askedAt }) => {
      if (!missing.has(keyOf(id)) || askedAt > overdue) return undefined;
      if (isLocal) this.localWants.add(keyOf(id));
      return peer;
    });
  }

  expire(): void {
    const [stale, forwardedByNow] = [this.roundsAgo(KEPT_ROUNDS), this.roundsAgo(BACKLOG_ROUNDS)];
    for (const { parcel, heldAt } of this.buffer.all()) {
      if (heldAt >= forwardedByNow) break;
      this.unforwarded.delete(keyOf(parcel));
      if (heldAt < stale) this.buffer.drop(parcel);
    }
    this.wants.pull(({ id, heardAt }) => {
      if (heardAt < stale) this.settle(id);
      return undefined;
    });
  }

  private hold(parcel: Parcel, isLocal: boolean): boolean {
    this.settle(parcel);
    return this.buffer.add({ parcel, isLocal, heldAt: this.group.clock.now() });
  }

  private settle(id: ParcelId): void {
    this.wants.settle(id);
    this.localWants.delete(keyOf(id));
  }

  /** Whether others depend on this member for what that peer has. */
  private relaysFor(peer: string): boolean {
    return this.tree.neighbours().some((id) => id !== peer);
  }

  private heldFor(durationMs: number): Held[] {
    const latest = this.group.clock.now() - durationMs;
    return [...this.buffer.all()].filter(({ heldAt }) => heldAt <= latest);
  }

  private roundsAgo(rounds: number): number {
    return this.group.clock.now() - rounds * roundMs(this.group.timing);
  }
}
