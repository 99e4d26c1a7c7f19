// Stands in for IP multicast, as in "Bimodal Multicast", §4.1: spanning trees that every member derives
// from the roll alone, with no messages.
//
// The paper's trees know nothing of distance. Here each domain has a tree of its own and only their
// heads are joined, so that a parcel enters a domain once. Nor are they drawn apart: each begins at
// another place in one random order, so that no member is high in them all.
import type { Roll } from '../roll.js';

/** With no more trees than children, a member relays in about one of them. */
export interface Shape {
  /** More trees spread the work of relaying, and cost more connections. */
  readonly trees: number;
  /** Of each inner member of a tree. More make it shallower, and load that member's link more. */
  readonly children: number;
}

/** Names in a pseudo-random order. */
interface Order {
  readonly names: readonly string[];
  readonly places: ReadonlyMap<string, number>;
}

interface Layout {
  readonly ofDomains: Order;
  readonly byDomain: ReadonlyMap<string, Order>;
}

/** Park and Miller's generator. Its products are exact in a double, so all machines agree. */
const MODULUS = 2 ** 31 - 1;
const MULTIPLIER = 48_271;
const SEED = 1_000_003;

const NOBODY: Order = { names: [], places: new Map() };
const layouts = new WeakMap<Roll, Layout>();

/** It is cheap to make. One who is not on the roll has no links in it. */
export class MulticastTree {
  private readonly layout: Layout;

  /** A `root` trades places with the member at the top, so that all it sends goes downward. */
  constructor(
    private readonly roll: Roll,
    private readonly shape: Shape,
    private readonly tree: number,
    private readonly root?: string,
  ) {
    this.layout = layoutOf(roll);
  }

  childrenOf(member: string): string[] {
    const heads = this.headsFor(member, (domains, own) => domains.below(own));
    return [...heads, ...this.homeOf(member).below(member)];
  }

  neighboursOf(member: string): string[] {
    const heads = this.headsFor(member, (domains, own) => domains.around(own));
    return [...heads, ...this.neighboursInDomainOf(member)];
  }

  neighboursInDomainOf(member: string): string[] {
    return this.homeOf(member).around(member);
  }

  /** The heads of the chosen domains, if the member heads its own. */
  private headsFor(member: string, choose: (domains: Heap, own: string) => string[]): string[] {
    const { roll, root } = this;
    const own = roll.domainOf(member);
    if (own === undefined || this.membersOf(own).top !== member) return [];
    const rootDomain = root === undefined ? undefined : roll.domainOf(root);
    const domains = new Heap(this.layout.ofDomains, this.shape, this.tree, rootDomain);
    return choose(domains, own).flatMap((domain) => this.membersOf(domain).top ?? []);
  }

  private homeOf(member: string): Heap {
    return this.membersOf(this.roll.domainOf(member));
  }

  private membersOf(domain: string | undefined): Heap {
    const order = domain === undefined ? undefined : this.layout.byDomain.get(domain);
    return new Heap(order ?? NOBODY, this.shape, this.tree, this.root);
  }
}

/** An order, read as a heap from the place at which one tree begins. */
class Heap {
  private readonly start: number;
  private readonly rootPlace: number;

  constructor(
    private readonly order: Order,
    private readonly shape: Shape,
    tree: number,
    root: string | undefined,
  ) {
    this.start = Math.floor(((tree % shape.trees) * order.names.length) / shape.trees);
    this.rootPlace = (root === undefined ? undefined : order.places.get(root)) ?? this.start;
  }

  get top(): string | undefined {
    return this.nameAt(0);
  }

  below(name: string): string[] {
    const rank = this.rankOf(name);
    if (rank === undefined) return [];
    const { children } = this.shape;
    const below: string[] = [];
    for (let child = 1; child <= children; child++) {
      const found = this.nameAt(rank * children + child);
      if (found !== undefined) below.push(found);
    }
    return below;
  }

  /** Its parent, then its children. */
  around(name: string): string[] {
    const rank = this.rankOf(name) ?? 0;
    const parent = rank > 0 ? this.nameAt(Math.floor((rank - 1) / this.shape.children)) : undefined;
    return parent === undefined ? this.below(name) : [parent, ...this.below(name)];
  }

  private nameAt(rank: number): string | undefined {
    const { names } = this.order;
    return rank < names.length ? names[this.traded((this.start + rank) % names.length)] : undefined;
  }

  private rankOf(name: string): number | undefined {
    const { names, places } = this.order;
    const place = places.get(name);
    if (place === undefined) return undefined;
    return (this.traded(place) - this.start + names.length) % names.length;
  }

  private traded(place: number): number {
    if (place === this.start) return this.rootPlace;
    return place === this.rootPlace ? this.start : place;
  }
}

function layoutOf(roll: Roll): Layout {
  const layout = layouts.get(roll) ?? {
    ofDomains: shuffled([...roll.domains.keys()]),
    byDomain: new Map([...roll.domains].map(([domain, ids]) => [domain, shuffled(ids)])),
  };
  layouts.set(roll, layout);
  return layout;
}

/** Members with like names often fail together, and should not all relay in one tree. */
function shuffled(given: readonly string[]): Order {
  let state = SEED;
  const lots = given.map((name) => {
    state = (state * MULTIPLIER) % MODULUS;
    return { name, lot: state };
  });
  const names = lots.sort((left, right) => left.lot - right.lot).map(({ name }) => name);
  return { names, places: new Map(names.map((name, place) => [name, place])) };
}
