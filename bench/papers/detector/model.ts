// The rule of §4 of "A Gossip-Style Failure Detection Service" with none of the product's code. It
// is cheap enough for many independent heartbeats, which tells a departure from a chance result.
import type { Dice } from '../../../sim/dice.js';
import { mean } from '../statistics.js';

export interface Network {
  readonly members: number;
  readonly subnets: number;
}

/** The mean number of lockstep rounds until one heartbeat has reached everyone. */
export function modelledRounds(network: Network, heartbeats: number, dice: Dice): number {
  return mean(Array.from({ length: heartbeats }, () => roundsToReachAll(network, dice)));
}

function roundsToReachAll(network: Network, dice: Dice): number {
  const informed = new Set([0]);
  let rounds = 0;
  for (; informed.size < network.members; rounds++) {
    for (const member of [...informed]) informed.add(targetOf(member, network, dice));
  }
  return rounds;
}

function targetOf(member: number, { members, subnets }: Network, dice: Dice): number {
  const size = members / subnets;
  const home = Math.floor(member / size);
  if (subnets > 1 && dice.chance(1 / size)) {
    const away = (home + dice.integer(1, subnets - 1)) % subnets;
    return away * size + dice.integer(0, size - 1);
  }
  return home * size + ((member + dice.integer(1, size - 1)) % size);
}
