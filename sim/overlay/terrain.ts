// Synthetic latencies. None of them is measured on a real network.
import type { Dice } from '../dice.js';

/** The one-way delay between two members, by their numbers. */
export type Terrain = (from: number, to: number) => number;

/** Each frame takes between the two, wherever it goes. */
export function flat(dice: Dice, leastMs: number, mostMs: number): Terrain {
  return () => dice.between(leastMs, mostMs);
}

export interface Geography {
  readonly sites: number;
  /** The side of the square over which the sites are scattered. */
  readonly worldMs: number;
  /** The side of the square around its site in which a member lies. */
  readonly siteMs: number;
  /** The most that a member's own link adds to each of its frames. */
  readonly accessMs: number;
}

/** Its mean delay is about 90 ms. */
export const INTERNET: Geography = { sites: 20, worldMs: 165, siteMs: 10, accessMs: 4 };

export function siteOf(member: number, { sites }: Geography): number {
  return member % sites;
}

/** Members in clusters on a plane. A delay is their distance and both their own links. */
export function clustered(dice: Dice, members: number, geography = INTERNET): Terrain {
  const { sites, worldMs, siteMs, accessMs } = geography;
  const centres = Array.from({ length: sites }, () => {
    return { x: dice.between(0, worldMs), y: dice.between(0, worldMs) };
  });
  const places = Array.from({ length: members }, (_, member) => {
    const { x = 0, y = 0 } = centres[siteOf(member, geography)] ?? {};
    const linkMs = dice.between(0, accessMs);
    return { x: x + dice.between(0, siteMs), y: y + dice.between(0, siteMs), linkMs };
  });
  return (from, to) => {
    const [here, there] = [places[from], places[to]];
    if (!here || !there) return Infinity;
    const [across, along] = [here.x - there.x, here.y - there.y];
    return Math.sqrt(across * across + along * along) + here.linkMs + there.linkMs;
  };
}
