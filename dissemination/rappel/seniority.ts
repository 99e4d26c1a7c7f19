// Who may be whose landmark.
//
// The paper's landmarks are servers that know their places (Rappel §6.1.4). We have none, and members
// that all start together and pull at one another at random agree only slowly. So a few founders agree
// among themselves, and every other member measures against those who are well senior to it. Places
// then spread in waves, each four times the last, which also staggers the joins (§5.2).
import type { Group } from '../contract.js';
import type { Roll } from '../roll.js';
import { hash } from './bloom.js';

export const LANDMARKS = 18;
const FOUNDERS = LANDMARKS + 1;
const GROWTH = 4;

/** Each roll's members in their waves, with each wave's elders: those of all the waves before. */
interface Waves {
  readonly waveOf: ReadonlyMap<string, number>;
  readonly elders: readonly (readonly string[])[];
}

const wavesByRoll = new WeakMap<Roll, Waves>();

/** By a hash, since the first ids may all be at one site. */
function wavesIn(roll: Roll): Waves {
  const known = wavesByRoll.get(roll);
  if (known) return known;
  const ranked = roll.ids
    .map((id) => ({ id, rank: hash(id, 0) }))
    .sort((left, right) => left.rank - right.rank)
    .map(({ id }) => id);
  const elders = [ranked.slice(0, FOUNDERS)];
  const waveOf = new Map<string, number>();
  for (let first = FOUNDERS; first < ranked.length; first *= GROWTH) {
    for (const id of ranked.slice(first, GROWTH * first)) waveOf.set(id, elders.length);
    elders.push(ranked.slice(0, first));
  }
  wavesByRoll.set(roll, { waveOf, elders });
  return { waveOf, elders };
}

/** Founders are in wave 0. Acceptors go with them, since a tree needs its root's place first. */
export function waveOf({ self, roll, acceptors }: Group): number {
  return acceptors.includes(self) ? 0 : (wavesIn(roll).waveOf.get(self) ?? 0);
}

/** In wave 0 all measure against one another, acceptors too: one that only followed would lag. */
export function eldersOf(group: Group): readonly string[] {
  const wave = waveOf(group);
  const elders = wavesIn(group.roll).elders[wave] ?? [];
  return wave === 0 ? [...new Set([...elders, ...group.acceptors])] : elders;
}
