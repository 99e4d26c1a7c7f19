// One of a node's two sets of links, which is to give each of its feeds K neighbours (SpiderCast, §2.3).
//
// The paper's node guesses from a neighbour's degree and target whether it could spare a link. Here
// the neighbour says so. Past L_max the paper gives up links that it needs, and makes none, which can
// cut a rare feed for good. Here a needed link is never given up, and has room until twice the limit.
// A link in the paper covers every feed that its ends share. For random links see `coverOf`.
import { pick, sample } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import { Links } from '../common/handshake.js';
import type { Group } from '../contract.js';
import type { Roll } from '../roll.js';
import { atRandom, greedily } from './choice.js';

/** How far past L_max a node lets others take it. */
const MARGIN = 5;
/** The most requests at once. It is one while they are answered. */
const MAX_ASKED = 6;

interface Tally {
  readonly roll: Roll;
  readonly version: number;
  /** For each link, the feeds that it covers. Guards ask for them at every pulse. */
  readonly covered: ReadonlyMap<string, readonly string[]>;
  /** For each of this node's feeds, the links that cover it. */
  readonly counts: ReadonlyMap<string, number>;
  readonly lacking: readonly string[];
}

export class Coverage {
  readonly links: Links;
  /** Its link is counted as gone, so that no other is given up on the strength of it. */
  private offered: string | undefined;
  private redirectedTo: string | undefined;
  private lastTally: Tally | undefined;

  constructor(
    private readonly group: Group,
    /** K. */
    private readonly wanted: number,
    private readonly isRandom: boolean,
  ) {
    this.links = new Links(group, {
      phrase: (word, standing) => ({ type: `spidercast.${word}`, random: isRandom, ...standing }),
      needs: (peer) => this.reliesOn(peer),
    });
  }

  get isShort(): boolean {
    return this.tally.lacking.length > 0 && this.links.degree < 2 * this.limitOf(this.group.self);
  }

  get hasSpareLinks(): boolean {
    return this.spareLinks().length > 0;
  }

  get awaitsConsent(): boolean {
    return this.offered !== undefined && this.links.neighbours.get(this.offered)?.needed === false;
  }

  hasRoomFor(peer: string): boolean {
    const isFull = this.links.degree >= this.limitOf(this.group.self);
    return !isFull || (this.isShort && this.wouldHelp(peer));
  }

  askNext(): void {
    const { links, redirectedTo } = this;
    this.redirectedTo = undefined;
    if (!this.isShort) return;
    const isFit = (id: string): boolean => links.isNew(id) && this.wouldHelp(id);
    if (
      redirectedTo !== undefined &&
      isFit(redirectedTo) &&
      !links.sampler.isShunned(redirectedTo)
    ) {
      links.ask(redirectedTo);
      return;
    }
    for (const peer of this.choose(isFit)) links.ask(peer);
    // The roll may list mostly members that are down, but most acceptors are up.
    const acceptors = links.isGroping ? this.group.acceptors.filter(isFit) : [];
    for (const acceptor of sample(this.group.random, acceptors, 1)) links.ask(acceptor);
  }

  /** To the neighbour with room that shares the most feeds with the asker. */
  redirect(asker: string): void {
    const { roll, random } = this.group;
    const feeds = new Set(roll.feedsOf(asker));
    const shared = (id: string): number => roll.feedsOf(id).filter((it) => feeds.has(it)).length;
    const entries = this.links.neighbours.entries();
    const roomy = entries.filter(([id, { degree }]) => degree < this.limitOf(id)).map(([id]) => id);
    const most = Math.max(1, ...roomy.map(shared));
    const best = roomy.filter((id) => shared(id) === most);
    const peer = pick(random, best) ?? null;
    this.group.send(asker, { type: 'spidercast.redirect', random: this.isRandom, peer });
  }

  noteRedirect({ from, peer }: EventOf<'spidercast.redirect'>): void {
    this.links.refusedBy(from);
    this.redirectedTo = peer ?? undefined;
  }

  offerSpareLink(): void {
    this.offered = pick(this.group.random, this.spareLinks());
    if (this.offered !== undefined) this.links.say('disconnect', this.offered);
  }

  endOffer(): void {
    this.offered = undefined;
  }

  private choose(isFit: (id: string) => boolean): string[] {
    const { links } = this;
    const count = Math.min(MAX_ASKED, 1 + links.misses);
    // The best candidates may all be down, and would be tried again and again.
    const heuristic = this.isRandom || links.isGroping ? atRandom : greedily;
    for (const equals of heuristic(this.group.roll, this.tally.lacking)) {
      const chosen = links.sampler.draw(count, isFit, equals);
      if (chosen.length > 0) return chosen;
    }
    return [];
  }

  /** Those that neither end needs. */
  private spareLinks(): string[] {
    const { links } = this;
    const isSpare = (id: string): boolean => !links.neighbours.get(id)?.needed && !links.needs(id);
    return links.neighbours.ids().filter(isSpare);
  }

  private wouldHelp(peer: string): boolean {
    return this.feedsCoveredBy(peer).some((feed) => this.tally.lacking.includes(feed));
  }

  private feedsCoveredBy(peer: string): readonly string[] {
    return this.tally.covered.get(peer) ?? this.coverOf(peer);
  }

  /**
   * A link between two members of a small feed is no random link of a large one. Were it counted as
   * one, those who share a topic would link only to each other, and split the feed that all have.
   */
  private coverOf(peer: string): string[] {
    const { roll, self } = this.group;
    const own = new Set(roll.feedsOf(self));
    const shared = roll.feedsOf(peer).filter((feed) => own.has(feed));
    if (!this.isRandom) return shared;
    const sizeOf = (feed: string): number => roll.subscribersOf(feed).length;
    const smallest = Math.min(...shared.map(sizeOf));
    return shared.filter((feed) => sizeOf(feed) < 2 * smallest);
  }

  private reliesOn(peer: string): boolean {
    const { offered, tally } = this;
    const isOffering = offered !== undefined && offered !== peer && this.links.has(offered);
    const going = isOffering ? this.feedsCoveredBy(offered) : [];
    const own = this.links.has(peer) ? 1 : 0;
    return this.feedsCoveredBy(peer).some((feed) => {
      const others = (tally.counts.get(feed) ?? 0) - own - (going.includes(feed) ? 1 : 0);
      return others < this.wanted;
    });
  }

  private limitOf(id: string): number {
    return this.wanted * this.group.roll.feedsOf(id).length + MARGIN;
  }

  /** Counted anew when the links or anyone's interests have changed. */
  private get tally(): Tally {
    const { roll, self } = this.group;
    const { version, neighbours } = this.links;
    if (this.lastTally?.roll === roll && this.lastTally.version === version) return this.lastTally;
    const counts = new Map(roll.feedsOf(self).map((feed) => [feed, 0]));
    const covered = new Map(neighbours.ids().map((id) => [id, this.coverOf(id)]));
    for (const feeds of covered.values())
      for (const feed of feeds) counts.set(feed, (counts.get(feed) ?? 0) + 1);
    const lacking = [...counts]
      .filter(([feed, count]) => count < Math.min(this.wanted, roll.subscribersOf(feed).length - 1))
      .map(([feed]) => feed);
    return (this.lastTally = { roll, version, covered, counts, lacking });
  }
}
