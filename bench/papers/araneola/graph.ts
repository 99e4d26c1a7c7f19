// An overlay's links at one moment, and their shape.
import type { OverlayWorld } from '../../../sim/overlay/world.js';

/** Each member's neighbours, by their places in the list. */
export type Graph = readonly (readonly number[])[];

/** The links among those of these members that are up. */
export function graphOf(world: OverlayWorld, ids: readonly string[] = world.ids): Graph {
  const live = ids.filter((id) => world.up.has(id));
  const places = new Map(live.map((id, place) => [id, place]));
  return live.map((id) => {
    const neighbours = world.member(id).neighbours();
    return neighbours.flatMap((peer) => places.get(peer) ?? []);
  });
}

interface Reach {
  readonly members: number;
  readonly farthest: number;
  readonly totalHops: number;
}

function reachFrom(graph: Graph, start: number): Reach {
  const hops = new Int32Array(graph.length).fill(-1);
  const queue = [start];
  let [farthest, totalHops] = [0, 0];
  hops[start] = 0;
  for (const member of queue) {
    farthest = hops[member] ?? 0;
    totalHops += farthest;
    for (const peer of graph[member] ?? []) {
      if (hops[peer] !== -1) continue;
      hops[peer] = farthest + 1;
      queue.push(peer);
    }
  }
  return { members: queue.length, farthest, totalHops };
}

export function isConnected(graph: Graph): boolean {
  return graph.length === 0 || reachFrom(graph, 0).members === graph.length;
}

/** Over every pair that has a path. */
export function distancesIn(graph: Graph): { diameter: number; meanDistance: number } {
  let [diameter, totalHops, pairs] = [0, 0, 0];
  for (const start of graph.keys()) {
    const reach = reachFrom(graph, start);
    diameter = Math.max(diameter, reach.farthest);
    totalHops += reach.totalHops;
    pairs += reach.members - 1;
  }
  return { diameter, meanDistance: totalHops / pairs };
}
