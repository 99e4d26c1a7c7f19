// The equations of "Atomic Probabilistic Broadcast", §8, for three levels. The paper gives no value
// for the c in its c · ln n rounds a level, so these take the rounds that the product gossips for.
import { gossipRounds } from '../../../machines/overlay.js';
import { CRASHED, LEVELS, LOSS, membersOf, type Shape } from './tree-cluster.js';

/** Theorem 5. */
export function predictedView({ branching, representatives }: Shape): number {
  return representatives * (branching - 1) * (LEVELS - 1) + branching;
}

/** Theorem 7's F · Σ D_i · T_i, in which every process gossips in every round. */
export function messageBound(shape: Shape): number {
  const { branching, representatives, fanout } = shape;
  const upper =
    representatives * branching ** 2 * gossipRounds(representatives * branching, fanout);
  const lowest = membersOf(shape) * gossipRounds(branching, fanout);
  return fanout * (upper + lowest);
}

/** Lemma 6's g_2 · g_1, before its approximations. */
export function predictedReliability({ branching, representatives, fanout }: Shape): number {
  const contacts = fanout * (1 - CRASHED) * (1 - LOSS);
  const infectedAmong = (size: number): number =>
    1 / (1 + size * Math.exp(-contacts * gossipRounds(size, fanout)));
  const anyRepresentative = 1 - (1 - infectedAmong(representatives * branching)) ** representatives;
  return anyRepresentative * infectedAmong(branching);
}
