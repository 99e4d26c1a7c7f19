// The leader oracle of a member's own domain (§2.3, Local Trust), which the paper assumes. Each
// member follows one of lower rank that answers. The one that finds none is the leader, and the
// links form the tree that carries the domain's local broadcast.
import { Neighbours } from '../common/neighbours.js';
import type { Group } from '../contract.js';
import { idealParent, isBetterParent, rankIn } from './ranks.js';
import { roundMs, SILENT_ROUNDS } from './settings.js';
import { Sweep } from './sweep.js';

export class Tree {
  parent: string | undefined;
  /** The oracle's output: the top of the tree, as far as this member knows it. */
  leader: string;
  readonly followers: Neighbours<true>;
  /** Rounds for which the parent has owed a beat. */
  silentRounds = 0;
  /** Down from the ideal parent, down from this member, and up from it. */
  private uncles = new Sweep();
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
    return this.uncles.isSpent && this.elders.isSpent;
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
    const { mates, parent } = this;
    if (!this.isMate(id) || id >= this.group.self) return false;
    if (parent === undefined) return true;
    return isBetterParent(rankIn(mates, id), rankIn(mates, parent), this.idealRank);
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
    if (this.idealRank !== before) this.uncles = new Sweep();
  }

  orphan(): void {
    this.parent = undefined;
    this.leader = this.group.self;
    this.uncles = new Sweep();
    this.elders = new Sweep();
    this.juniors = new Sweep();
  }

  dropSilentFollowers(): void {
    const silenceMs = SILENT_ROUNDS * roundMs(this.group.timing);
    for (const id of this.followers.lost(silenceMs)) this.followers.remove(id);
  }

  /** Whom to call in this round for a parent, or for a better one. */
  nextCandidates(): string[] {
    const { mates, parent, rank, idealRank } = this;
    const ranks = [idealRank];
    if (parent === undefined || rankIn(mates, parent) > idealRank)
      ranks.push(...this.uncles.wave(Math.max(0, idealRank)).map((step) => idealRank - 1 - step));
    // Without these, all who come after a long run of dead members would each call the whole run.
    if (parent === undefined) {
      const between = Math.max(0, rank - 1 - idealRank);
      ranks.push(...this.elders.wave(between).map((step) => rank - 1 - step));
    }
    return ranks.flatMap((each) => mates[each] ?? []).filter((id) => id !== parent);
  }

  /** Whom a lone leader tells of itself in this round. The first of them that is up may lead too. */
  nextJuniors(): string[] {
    const { mates, rank } = this;
    const steps = this.juniors.wave(Math.max(0, mates.length - rank - 1));
    return steps.flatMap((step) => mates[rank + 1 + step] ?? []);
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
