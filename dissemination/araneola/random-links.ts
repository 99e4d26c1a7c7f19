// A node's share of the random overlay (Araneola, §4.1).
//
// Peers are drawn from the roll, not from a gossiped view. Unlike a view, the roll may list mostly
// members that are down, so a node that gets no answers also asks an acceptor, which passes it on.
import { pick } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import { Links } from '../common/handshake.js';
import type { Group } from '../contract.js';
import { shiftOf, spareLinks, type Crowding } from './reduction.js';

/** H − L: how far past its target a node lets others take it. */
const HEADROOM = 5;

export class RandomLinks {
  readonly links: Links;
  private tookOverAt = -Infinity;

  constructor(
    private readonly group: Group,
    private readonly target: number,
  ) {
    this.links = new Links(group, {
      phrase: (word, standing) => ({ type: `araneola.${word}`, nearby: false, ...standing }),
    });
  }

  /** How many more it should ask for. */
  get gap(): number {
    const { roll, self } = this.group;
    const others = roll.has(self) ? roll.ids.length - 1 : 0;
    return Math.min(this.target, others) - this.links.degree;
  }

  get isCrowded(): boolean {
    return this.links.degree > this.target;
  }

  get hasRoom(): boolean {
    return this.links.degree < this.target + HEADROOM;
  }

  get hasSpareLinks(): boolean {
    return spareLinks(this.crowding()).length > 0;
  }

  /** One at a time, so that takeovers leave a node at most one above its target. */
  mayTakeOver(peer: string): boolean {
    const { clock, timing } = this.group;
    const isRested = clock.now() - this.tookOverAt > timing.electionTimeoutMs;
    return isRested && !this.isCrowded && this.links.isNew(peer);
  }

  askForMore(): void {
    const { links } = this;
    const isNew = (id: string): boolean => links.isNew(id);
    for (const peer of links.sampler.draw(Math.max(0, this.gap), isNew)) links.ask(peer);
    if (!links.isGroping) return;
    const acceptor = pick(this.group.random, this.group.acceptors.filter(isNew));
    if (acceptor !== undefined) links.ask(acceptor);
  }

  redirect(asker: string): void {
    const least = this.shuffled().peers.at(-1);
    if (least) this.group.send(asker, { type: 'araneola.redirect', peer: least.id });
  }

  /** Each that redirects is shunned, so a chain of full nodes has an end. */
  follow({ from, peer }: EventOf<'araneola.redirect'>): void {
    const { links } = this;
    links.refusedBy(from);
    if (this.gap > 0 && !links.sampler.isShunned(peer)) links.ask(peer);
  }

  /** Of the two ends, the one with the higher id asks. */
  offerSpareLinks(): void {
    for (const peer of spareLinks(this.crowding()))
      if (peer < this.group.self) this.links.say('disconnect', peer);
  }

  shiftLink(): void {
    const shift = shiftOf(this.shuffled());
    if (shift) this.group.send(shift.taker, { type: 'araneola.connectTo', peer: shift.moved });
  }

  takeOver({ from, peer }: EventOf<'araneola.connectTo'>): void {
    const { degree } = this.links;
    this.tookOverAt = this.group.clock.now();
    this.group.send(peer, { type: 'araneola.changeConnection', crowded: from, degree });
  }

  changeConnection({ from, crowded, degree }: EventOf<'araneola.changeConnection'>): void {
    this.links.accept({ from, degree: degree + 1, needed: false });
    this.links.say('disconnect', crowded);
  }

  private crowding(tieBreaker: () => number = () => 0): Crowding {
    const peers = this.links.neighbours.entries().map(([id, { degree, needed }]) => {
      return { id, degree, needed: needed || this.links.needs(id), rank: degree + tieBreaker() };
    });
    return { target: this.target, peers: peers.sort((left, right) => right.rank - left.rank) };
  }

  /** Equals come in a new order each time, so that a choice that led nowhere is not made for ever. */
  private shuffled(): Crowding {
    return this.crowding(() => this.group.random.fraction());
  }
}
