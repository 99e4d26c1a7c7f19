// "Lightweight Probabilistic Broadcast", Figure 1(c): whom to ask for a parcel that a digest named.
//
// The last resort there is the parcel's source. A plain member does not know it, but every acceptor
// has every entry, so any of them stands in. In a large cluster most members ask a second neighbour
// instead, or a spell of slow answers would bring them all down on the acceptors.
import { pick } from '../../core/choice.js';
import type { Wants } from '../common/pulls.js';
import type { Group } from '../contract.js';
import type { News } from './news.js';
import type { View } from './view.js';

/** k: the rounds in which gossip may still bring the parcel unasked. */
export const PATIENCE_ROUNDS = 2;
/** r: the rounds that each one asked has to answer. */
export const ANSWER_ROUNDS = 3;
/** About so many members at most, however many there are, may ask an acceptor in one round. */
const ACCEPTOR_ASKERS = 128;

export function someAcceptor({ random, acceptors, self, roll }: Group): string | undefined {
  const others = acceptors.filter((id) => id !== self && roll.has(id));
  return pick(random, others);
}

/** Takes the next step for each want that is due. After the third it is left to the member. */
export function retrieve(group: Group, wants: Wants, news: News, view: View): void {
  if (wants.size === 0) return;
  const { clock, random, timing, roll } = group;
  const roundsSince = (time: number): number => (clock.now() - time) / timing.heartbeatMs;
  const [neighbour, another] = view.draw(2);
  const mayAskAcceptor = random.fraction() * roll.ids.length < ACCEPTOR_ASKERS;
  const lastResort = mayAskAcceptor ? someAcceptor(group) : another;

  wants.pull(({ id, holders, heardAt, askedAt, tries }) => {
    const isDue = roundsSince(heardAt) >= PATIENCE_ROUNDS && roundsSince(askedAt) >= ANSWER_ROUNDS;
    const gossiper = holders.find((holder) => roll.has(holder));
    const steps = [gossiper, neighbour, lastResort].filter((peer) => peer !== undefined);
    if (news.lacks(id) && !isDue) return undefined;
    const peer = news.lacks(id) ? steps[tries] : undefined;
    if (peer === undefined) wants.settle(id);
    return peer;
  });
}
