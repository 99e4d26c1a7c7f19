// What a GoCast overlay looks like from outside.
import { gocastChart } from '../../../dissemination/gocast/chart.js';
import type { Terrain } from '../../../sim/overlay/terrain.js';
import type { OverlayWorld } from '../../../sim/overlay/world.js';
import { mean } from '../statistics.js';

export interface Shape {
  /** Each member's number of links. */
  readonly randomDegrees: readonly number[];
  readonly nearbyDegrees: readonly number[];
  /** One way, on average. */
  readonly treeLinkMs: number;
}

export function shapeOf(world: OverlayWorld, terrain: Terrain): Shape {
  const members = [...world.up.values()];
  const degrees = (isNearby: boolean): number[] =>
    members.map((member) => {
      const links = member.contextOf(gocastChart).neighbours.entries();
      return links.filter(([, link]) => link.isNearby === isNearby).length;
    });
  const treeLinksMs = members.flatMap((member) => {
    const { parent } = member.contextOf(gocastChart).tree;
    return parent === undefined ? [] : [terrain(member.number, world.member(parent).number)];
  });
  return {
    randomDegrees: degrees(false),
    nearbyDegrees: degrees(true),
    treeLinkMs: mean(treeLinksMs),
  };
}

/** How many live members have no path of live members to the source. */
export function strandedIn(world: OverlayWorld): number {
  const reached = new Set([world.source]);
  for (const id of reached)
    for (const peer of world.member(id).neighbours()) if (world.up.has(peer)) reached.add(peer);
  return world.up.size - reached.size;
}
