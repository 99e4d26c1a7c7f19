// A node's place in the tree of one feed (Rappel §4.1), and the choice of an ancestor to rejoin at
// (§4.3).
import { Neighbours } from '../common/neighbours.js';
import type { Group } from '../contract.js';
import { distance, type Peer, type Place } from './places.js';
import type { Settings } from './settings.js';

/** Where a node hangs, as it tells its children. */
export interface Lineage {
  readonly feed: string;
  /** The node itself first, the root last. */
  readonly ancestors: readonly string[];
  readonly place: Place;
  readonly root: Place;
  readonly routeMs: number;
}

export class Tree {
  readonly children: Neighbours<Place>;
  parent: string | undefined;
  /** What a parent said last, and when. An orphan still goes by it. */
  above: Lineage | undefined;
  heardAt = -Infinity;
  lastPushed = 0;

  constructor(
    private readonly group: Group,
    readonly feed: string,
  ) {
    this.children = new Neighbours(group);
  }

  get brood(): Peer[] {
    return this.children.entries().map(([id, place]) => ({ id, place }));
  }

  get silenceMs(): number {
    return this.group.clock.now() - this.heardAt;
  }

  hangFrom(parent: string, above: Lineage): void {
    this.parent = parent;
    this.above = above;
    this.heardAt = this.group.clock.now();
  }

  /** The length of the path from the root to a node at that place, by way of the parent. */
  routeMs(place: Place): number | undefined {
    return this.above && this.above.routeMs + distance(this.above.place, place);
  }

  isDetourTo(place: Place, settings: Settings): boolean {
    const routeMs = this.routeMs(place);
    if (!this.above || routeMs === undefined) return false;
    return isDetour(routeMs, distance(place, this.above.root), settings);
  }
}

/** Whether a route to the root is far longer than it need be. */
export function isDetour(routeMs: number, directMs: number, settings: Settings): boolean {
  return routeMs > settings.detourStretch * directMs + settings.evictionGainMs;
}

/**
 * One of those above the parent, each `bias` times less likely than the one below it. The paper's
 * bias is the fanout, which evens out the load. The fraction is a random one.
 */
export function ancestorToRejoin(
  ancestors: readonly string[],
  bias: number,
  fraction: number,
): string | undefined {
  const eligible = ancestors.slice(1);
  const weights = eligible.map((_, height) => bias ** -height);
  let left = fraction * weights.reduce((total, weight) => total + weight, 0);
  for (const [height, weight] of weights.entries()) {
    left -= weight;
    if (left < 0) return eligible[height];
  }
  return eligible.at(-1);
}
