// Reads the trees and the friends out of the members' tables.
import { WHOLE_FEED } from '../../../core/feeds.js';
import { rappelChart } from '../../../dissemination/rappel/chart.js';
import type { RappelContext } from '../../../dissemination/rappel/context.js';
import { distance } from '../../../dissemination/rappel/places.js';
import type { OverlayWorld } from '../../../sim/overlay/world.js';

/** One subscriber's path from the root. */
export interface Path {
  readonly id: string;
  readonly hops: number;
  /** Its length over the distance to the root, both by coordinates. */
  readonly stretch: number;
}

export function tablesOf(world: OverlayWorld, id: string): RappelContext {
  return world.member(id).contextOf(rappelChart);
}

export function parentOf(world: OverlayWorld, id: string, feed = WHOLE_FEED): string | undefined {
  return tablesOf(world, id).forest.trees.get(feed)?.parent;
}

/** The plain members that are up. */
export function subscribersIn(world: OverlayWorld): string[] {
  return world.ids.filter((id) => world.up.has(id) && !world.acceptors.includes(id));
}

export function apartMs(world: OverlayWorld, id: string, other: string): number {
  return distance(tablesOf(world, id).coordinates.place, tablesOf(world, other).coordinates.place);
}

/** Of those whose parents lead to the source. What a member believes of its route is not used. */
export function pathsIn(world: OverlayWorld): Path[] {
  return subscribersIn(world).flatMap((id) => {
    let [at, hops, routeMs] = [id, 0, 0];
    while (at !== world.source) {
      const parent = parentOf(world, at);
      if (parent === undefined || !world.up.has(parent) || ++hops > world.up.size) return [];
      routeMs += apartMs(world, at, parent);
      at = parent;
    }
    return [{ id, hops, stretch: routeMs / apartMs(world, id, world.source) }];
  });
}
