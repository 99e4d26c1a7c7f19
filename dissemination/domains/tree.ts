// The leader oracle of a member's own domain (§2.3, Local Trust), which the paper assumes. Each
// member follows one of lower rank that answers. The one that finds none is the leader, and the
// links form the tree that carries the domain's local broadcast.
import { Neighbours } from '../common/neighbours.js';
import type { Group } from '../contract.js';
import { idealParent, preferredParents, rankIn } from './ranks.js';
import { roundMs, SILENT_ROUNDS } from './settings.js';
import { Sweep } from './sweep.js';

export class Tree {
  parent: string | undefined;
  /** The oracle's output: the top of the tree, as far as this member knows it. */
  leader: string;
  readonly followers: Neighbours<true>;
  /** Rounds for which the parent has owed a beat. */
  silentRounds = 0;
  /** Through the preferred parents, down from this member, and up from it. */
  private preferred = new Sweep();
  private elders = new Sweep();
  private juniors = new Sweep();

  constructor(private readonly group: Group) {
    this.leader = group.self;
    this.followers = new Neighbours(group);
  }

  get rank(): number {
    return rankIn(this.mates, this.group.self);
  }

  get idealParent(): string | undefined {
    return this.mates[this.idealRank];
  }

  /** A leader heard of through a parent that is nearly given up would mislead the followers. */
  get vouchedLeader(): string {
    return this.silentRounds < SILENT_ROUNDS ? this.leader : this.group.self;
  }

  get hasCalledAll(): boolean {
    return this.elders.isSpent;
  }

  neighbours(): string[] {
    const followers = this.followers.ids();
    return this.parent === undefined ? followers : [this.parent, ...followers];
  }

  isMate(id: string): boolean {
    const { roll, self } = this.group;
    return roll.has(id) && roll.domainOf(id) === roll.domainOf(self);
  }

  wouldFollow(id: string): boolean {
    if (!this.isMate(id) || id >= this.group.self) return false;
    return this.parent === undefined || this.betterParents().includes(id);
  }

  adopt(parent: string): void {
    if (this.parent === undefined) this.leader = parent;
    this.parent = parent;
    this.silentRounds = 0;
  }

  noteBeat(leader: string): void {
    const before = this.idealRank;
    this.leader = leader;
    this.silentRounds = 0;
    if (this.idealRank !== before) this.preferred = new Sweep();
  }

  orphan(): void {
    this.parent = undefined;
    this.leader = this.group.self;
    this.preferred = new Sweep();
    this.elders = new Sweep();
    this.juniors = new Sweep();
  }

  dropSilentFollowers(): void {
    const silenceMs = SILENT_ROUNDS * roundMs(this.group.timing);
    for (const id of this.followers.lost(silenceMs)) this.followers.remove(id);
  }

  /** Whom to call in this round for a parent, or for a better one. */
  nextCandidates(): string[] {
    const { mates, rank } = this;
    const better = this.betterParents();
    const preferred = this.preferred.wave(better.length).flatMap((place) => better[place] ?? []);
    // Nearest first, or all who come after a long run of dead members would each call the whole run.
    const steps = this.parent === undefined ? this.elders.wave(rank) : [];
    const elders = steps.flatMap((step) => mates[rank - 1 - step] ?? []);
    return [...new Set([...preferred, ...elders])];
  }

  /** Whom a lone leader tells of itself in this round. The first of them that is up may lead too. */
  nextJuniors(): string[] {
    const { mates, rank } = this;
    const steps = this.juniors.wave(Math.max(0, mates.length - rank - 1));
    return steps.flatMap((step) => mates[rank + 1 + step] ?? []);
  }

  /** Best first. Any that is preferred is better than a parent that is not. */
  private betterParents(): string[] {
    const { mates, parent } = this;
    const ranks = preferredParents(this.rank, rankIn(mates, this.leader));
    const preferred = ranks.flatMap((each) => mates[each] ?? []);
    const place = preferred.findIndex((id) => id === parent);
    return place < 0 ? preferred : preferred.slice(0, place);
  }

  private get mates(): readonly string[] {
    const { roll, self } = this.group;
    const domain = roll.domainOf(self);
    return (domain === undefined ? undefined : roll.domains.get(domain)) ?? [];
  }

  private get idealRank(): number {
    return idealParent(this.rank, rankIn(this.mates, this.leader));
  }
}
