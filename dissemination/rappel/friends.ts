// A node's friends and fans (Rappel §3).
//
// The paper pings every friend in each period; here they take turns, since a dead friend costs only
// one unanswered join. A ping is the request for friendship again, so a fan that was forgotten is
// taken back or told. Filters and places are small, so they ride on answers and have no versions.
// A refusal names fans instead of friends: the much named are full, and newcomers are named by nobody.
import type { EventOf } from '../../machines/events.js';
import { Neighbours } from '../common/neighbours.js';
import type { Group } from '../contract.js';
import { filterOf, mayHold, type Filter } from './bloom.js';
import { Candidates } from './candidates.js';
import type { Coordinates } from './coordinates.js';
import { nearest } from './places.js';
import type { Settings } from './settings.js';
import { victimFor, type Profile } from './utility.js';

export class Friends {
  /** The candidate under audit. */
  auditee: string | undefined;
  /** The one that answered longest ago comes first, and is pinged next. */
  private readonly friends = new Map<string, Profile>();
  private readonly fans: Neighbours<true>;
  private readonly candidates: Candidates;
  private unansweredPings = 0;
  private summary: { readonly feeds: readonly string[]; readonly filter: Filter } | undefined;

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly coordinates: Coordinates,
  ) {
    this.fans = new Neighbours(group);
    // Friends' friends, fans' friends and fans.
    this.candidates = new Candidates(3 * settings.friends ** 2 + 2 * settings.friends);
  }

  get areTooFew(): boolean {
    return this.friends.size < this.settings.friends;
  }

  /** The rest can wait for audits. Were all sought at once, the first members would run out of room. */
  get areUnderHalf(): boolean {
    return 2 * this.friends.size < this.settings.friends;
  }

  get hasCandidate(): boolean {
    return this.candidates.favourite !== undefined;
  }

  ids(): string[] {
    return [...this.friends.keys()];
  }

  has(id: string): boolean {
    return this.friends.has(id);
  }

  /** The nearest friend that seems to subscribe to a feed. */
  covering(feed: string, avoided: readonly string[] = []): string | undefined {
    const peers = [...this.friends]
      .filter(([id, { filter }]) => !avoided.includes(id) && mayHold(filter, feed))
      .map(([id, { place }]) => ({ id, place }));
    return nearest(peers, this.coordinates.place)?.id;
  }

  vote(ids: readonly string[]): void {
    const { self, roll } = this.group;
    for (const id of ids)
      if (id !== self && !this.has(id) && roll.has(id)) this.candidates.vote(id);
  }

  /** Pings one friend, and forgets those who are gone. */
  tend(): void {
    const { friends, auditMs } = this.settings;
    for (const id of this.fans.lost(2 * (friends + 1) * auditMs)) this.fans.remove(id);
    for (const id of this.ids()) if (!this.group.roll.has(id)) this.forget(id);
    const [silent] = this.unansweredPings >= 2 ? this.friends.keys() : [];
    if (silent !== undefined) this.forget(silent);
    // Places and feeds change, so no audit holds for good.
    if (!this.hasCandidate) this.candidates.reopen();
    const [next] = this.friends.keys();
    if (next === undefined) return;
    this.unansweredPings++;
    this.befriend(next);
  }

  audit(): void {
    const id = this.takeFavourite();
    if (id !== undefined) this.group.send(id, { type: 'rappel.audit' });
  }

  /** While there are too few friends any candidate will do, so it needs no audit. */
  propose(): void {
    const id = this.takeFavourite();
    if (id !== undefined) this.befriend(id);
  }

  show(to: string): void {
    this.group.send(to, { type: 'rappel.profile', ...this.profile });
  }

  wouldGain(candidate: Profile): boolean {
    return this.areTooFew || victimFor(this.profile, this.friends, candidate) !== undefined;
  }

  befriend(id: string): void {
    this.group.send(id, { type: 'rappel.befriend', friends: this.ids() });
  }

  hasRoomFor(fan: string): boolean {
    return this.fans.has(fan) || this.fans.size < 2 * this.settings.friends;
  }

  answer({ from, friends }: EventOf<'rappel.befriend'>, isGranted: boolean): void {
    if (isGranted) this.fans.add(from, true);
    this.vote([from, ...friends]);
    const { profile } = this;
    const named = isGranted ? this.ids() : this.fans.ids();
    this.group.send(from, { type: 'rappel.friendship', isGranted, profile, friends: named });
  }

  /** Takes a new friend, in place of the least useful if there are enough. */
  admit({ from, profile }: EventOf<'rappel.friendship'>): void {
    if (!this.areTooFew) {
      const victim = victimFor(this.profile, this.friends, profile) ?? from;
      this.group.send(victim, { type: 'rappel.unfriend' });
      if (victim === from) return;
      this.drop(victim);
    }
    this.friends.set(from, profile);
    this.candidates.remove(from);
    this.candidates.reopen();
  }

  /** Takes a friend's answer to a ping. */
  refresh({ from, profile, isGranted }: EventOf<'rappel.friendship'>): void {
    this.drop(from);
    if (isGranted) this.friends.set(from, profile);
  }

  dropFan(id: string): void {
    this.fans.remove(id);
  }

  /** For one that seems to be down. */
  forget(id: string): void {
    this.fans.remove(id);
    this.candidates.remove(id);
    if (this.drop(id)) this.candidates.reopen();
  }

  private takeFavourite(): string | undefined {
    this.auditee = this.candidates.favourite;
    if (this.auditee !== undefined) this.candidates.markAudited(this.auditee);
    return this.auditee;
  }

  private drop(id: string): boolean {
    const [pinged] = this.friends.keys();
    if (id === pinged) this.unansweredPings = 0;
    return this.friends.delete(id);
  }

  private get profile(): Profile {
    const feeds = this.group.roll.feedsOf(this.group.self);
    if (this.summary?.feeds !== feeds) this.summary = { feeds, filter: filterOf(feeds) };
    return { place: this.coordinates.place, filter: this.summary.filter };
  }
}
