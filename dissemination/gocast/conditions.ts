// Which links a node takes and gives up: GoCast, §2.2.1 to §2.2.3, with its conditions C1 to C4.
//
// Two departures. C3 is waived for a node with very few nearby links, since one that is far from all
// others would be refused by all, and hang by its random link. And C4 asks for a least gain, since on
// a LAN one round trip is often half of another by chance, and the links would never rest.

/** A node takes no link that would put it further than this over its target. */
const SPARE_LINKS = 5;
const LEAST_GAIN_MS = 10;

/** One of a node's links of one sort, random or nearby. */
export interface Tie {
  readonly peer: string;
  readonly roundTripMs: number;
  /** How many links of that sort the peer has. */
  readonly degree: number;
}

/** C1: the links whose peers can spare them, longest first. */
function dispensable(nearby: readonly Tie[], target: number): Tie[] {
  return nearby
    .filter(({ degree }) => degree >= target - 1)
    .sort((left, right) => right.roundTripMs - left.roundTripMs);
}

/** C2, which holds for random links too. */
export function hasRoom(degree: number, target: number): boolean {
  return degree < target + SPARE_LINKS;
}

/** C3: a node that has enough nearby links takes none that would be its longest. */
export function isWorthTaking(nearby: readonly Tie[], offer: Tie, target: number): boolean {
  if (nearby.length < target || offer.degree < target - 2) return true;
  return nearby.some(({ roundTripMs }) => offer.roundTripMs < roundTripMs);
}

/** C4: a link is replaced only by one of at most half its length. */
function isMuchShorter(newMs: number, oldMs: number): boolean {
  return newMs <= oldMs / 2 && oldMs - newMs >= LEAST_GAIN_MS;
}

/** The link that one of this length should replace, by C1 and C4. */
export function replaceable(
  nearby: readonly Tie[],
  roundTripMs: number,
  target: number,
): Tie | undefined {
  const [longest] = dispensable(nearby, target);
  return longest && isMuchShorter(roundTripMs, longest.roundTripMs) ? longest : undefined;
}

/** One link over the target is let be. With two over, a node goes back to the target. */
export function surplus(nearby: readonly Tie[], target: number): Tie[] {
  const excess = nearby.length - target;
  return excess >= 2 ? dispensable(nearby, target).slice(0, excess) : [];
}
