// A node's place in the tree of GoCast's §2.3. The rules are in routes.ts.
import type { Neighbours } from '../common/neighbours.js';
import type { Group } from '../contract.js';
import type { Link } from './link.js';
import {
  bestOffer,
  isAhead,
  isCurrent,
  isNewer,
  routeThrough,
  type Offer,
  type Route,
} from './routes.js';

export class Tree {
  parent: string | undefined;
  /** It outlives the parent: the node's children stay with it, as a fragment of the tree. */
  route: Route | undefined;
  /** Absent while no beats come. */
  root: string | undefined;
  /** Whether the root was a neighbour at its last beat. */
  isHeir = false;
  private newest: Route | undefined;

  constructor(
    private readonly group: Group,
    private readonly neighbours: Neighbours<Link>,
  ) {}

  get hasLostParent(): boolean {
    return this.parent !== undefined && !this.neighbours.has(this.parent);
  }

  /** The parent and the children. */
  branches(): string[] {
    const { neighbours, parent, group } = this;
    return neighbours
      .ids()
      .filter((id) => id === parent || neighbours.get(id)?.status.parent === group.self);
  }

  isNews(from: string, route: Route | null): boolean {
    if (!route || !isNewer(route, this.newest)) return false;
    return this.neighbours.has(from) && this.group.roll.has(route.root);
  }

  noteBeat(route: Route): void {
    this.newest = route;
    this.root = route.root;
    this.isHeir = this.neighbours.has(route.root);
  }

  takeOver(): void {
    const term = (this.newest?.term ?? 0) + 1;
    this.parent = undefined;
    this.route = { term, root: this.group.self, beat: 0, distanceMs: 0 };
  }

  beat(): void {
    if (!this.route) return;
    this.route = { ...this.route, beat: this.route.beat + 1 };
    this.noteBeat(this.route);
  }

  /** Tells whether the parent has brought a new beat, which is to be passed on. */
  chooseParent(offers = this.offers()): boolean {
    const { parent, route } = this;
    const best = bestOffer(offers, route, parent);
    this.parent = best?.peer;
    if (!best) return false;
    const offered = routeThrough(best);
    if (isAhead(offered, route)) this.route = offered;
    return isNewer(offered, route);
  }

  /** Those of neighbours that have a later beat than this node's parent has brought. */
  newerOffers(): Offer[] {
    return this.offers().filter(({ route }) => isNewer(route, this.route));
  }

  private offers(): Offer[] {
    const { newest, group } = this;
    if (!newest || newest.root === group.self) return [];
    const offers: Offer[] = [];
    for (const [peer, { status, roundTripMs }] of this.neighbours.entries()) {
      const { route, parent } = status;
      if (route && parent !== group.self && isCurrent(route, newest))
        offers.push({ peer, route, roundTripMs });
    }
    return offers;
  }
}
