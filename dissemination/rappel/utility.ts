// What a set of friends is worth (Rappel §3.2, Figure 3), and whom a candidate should replace (§3.4).
//
// Algorithm 1 looks for the victim among the candidates; its prose, which we follow, among the
// friends. The formula divides by a distance, so that has a floor here.
import type { Filter } from './bloom.js';
import { distance, type Place } from './places.js';

const LEAST_DISTANCE_MS = 1;
/** δ: a swap must gain this share, or two near equals would take turns for ever. */
const LEAST_GAIN = 0.01;

export interface Profile {
  readonly place: Place;
  readonly filter: Filter;
}

export function utility(own: Profile, friends: readonly Profile[]): number {
  const bits = new Set(own.filter);
  if (bits.size === 0) return 0;
  const holders = new Map<number, number>();
  for (const { filter } of friends)
    for (const bit of filter) if (bits.has(bit)) holders.set(bit, (holders.get(bit) ?? 0) + 1);

  let total = 0;
  for (const { place, filter } of friends) {
    const shared = filter.filter((bit) => bits.has(bit));
    const overlap = shared.length / (bits.size + filter.length - shared.length);
    const bonus = shared.filter((bit) => holders.get(bit) === 1).length / bits.size;
    total += (overlap + bonus) / Math.max(distance(own.place, place), LEAST_DISTANCE_MS);
  }
  return total;
}

/** The friend whose place the candidate would fill best, if that gains enough. */
export function victimFor(
  own: Profile,
  friends: ReadonlyMap<string, Profile>,
  candidate: Profile,
): string | undefined {
  const profiles = [...friends.values()];
  let highest = (1 + LEAST_GAIN) * utility(own, profiles);
  let victim: string | undefined;
  for (const [at, id] of [...friends.keys()].entries()) {
    const swapped = utility(own, profiles.with(at, candidate));
    if (swapped > highest) [highest, victim] = [swapped, id];
  }
  return victim;
}
