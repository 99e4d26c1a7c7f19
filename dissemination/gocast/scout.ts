// Looks for possible neighbours, one a round: GoCast, §2.2.1 and §2.2.3.
//
// The paper draws on a partial member list, in an order that it estimates from landmarks. We have the
// whole roll and no landmarks, so every other probe goes to a neighbour's neighbour instead. Most of
// the roll may be down; then some go to the acceptors, where those who are up meet. A member that hears
// an acceptor's beats has met them, and spares them its probes.
import type { Neighbours } from '../common/neighbours.js';
import type { RoundTrips } from '../common/round-trips.js';
import { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';
import type { Link } from './link.js';
import type { Tree } from './tree.js';

/** After so many random probes without an echo, the roll is taken to be mostly down. */
const UNANSWERED_PROBES = 5;

export class Scout {
  private readonly sampler: Sampler;
  private unanswered: string[] = [];
  private turn = 0;

  constructor(
    private readonly group: Group,
    private readonly neighbours: Neighbours<Link>,
    private readonly roundTrips: RoundTrips,
    private readonly tree: Tree,
  ) {
    this.sampler = new Sampler(group);
  }

  probe(lacksRandomLink: boolean): void {
    const { group } = this;
    if (!group.roll.has(group.self)) return;
    const candidate = this.lead(lacksRandomLink) ?? this.stranger();
    if (candidate !== undefined)
      group.send(candidate, { type: 'gocast.probe', sentAt: group.clock.now() });
  }

  noteEcho(from: string): void {
    if (this.unanswered.includes(from)) this.unanswered = [];
  }

  shun(peer: string): void {
    this.sampler.shun(peer);
  }

  private lead(lacksRandomLink: boolean): string | undefined {
    if (++this.turn % 2 === 1) return undefined;
    if (this.unanswered.length < UNANSWERED_PROBES) {
      if (lacksRandomLink) return undefined;
      return this.draw(this.secondHand().filter((id) => this.roundTrips.to(id) === undefined));
    }
    const isAcceptorsTurn = this.turn % 4 === 2 || this.neighbours.size === 0;
    const acceptor = isAcceptorsTurn ? this.draw(this.meetingPoints()) : undefined;
    return acceptor ?? this.draw(this.secondHand());
  }

  /** The acceptors look for each other in any case, since each may be the root of a tree. */
  private meetingPoints(): readonly string[] {
    const { acceptors, self } = this.group;
    const hasMet = this.neighbours.size > 0 && acceptors.some((id) => id === this.tree.root);
    return hasMet && !acceptors.includes(self) ? [] : acceptors;
  }

  private stranger(): string | undefined {
    const drawn = this.draw(this.group.roll.ids);
    if (drawn !== undefined)
      this.unanswered = [drawn, ...this.unanswered].slice(0, UNANSWERED_PROBES);
    return drawn;
  }

  private secondHand(): string[] {
    const ids: string[] = [];
    for (const [, { status }] of this.neighbours.entries())
      ids.push(...status.nearby, ...status.random);
    return ids;
  }

  private draw(pool: readonly string[]): string | undefined {
    const isFit = (id: string): boolean => !this.neighbours.has(id) && this.group.roll.has(id);
    return this.sampler.draw(1, isFit, pool)[0];
  }
}
