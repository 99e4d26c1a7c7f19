import type { Dice } from '../../../sim/dice.js';
import { deliverEverywhere, LOSS, PERIOD_MS, votingCluster } from './voting-cluster.js';

export const CRASHED = 0.05;

export interface DiffusionSetting {
  readonly members: number;
  readonly fanout: number;
  readonly steps: number;
  readonly messages: number;
}

export interface DiffusionResult extends DiffusionSetting {
  /** The share of the other live members that know of a message after 1, 2, 3... steps. */
  readonly reached: readonly number[];
}

/** Equations 1 and 2 of "Probabilistic Atomic Broadcast": P(s) for each step from 1. */
export function predictedDiffusion(
  { members, fanout, steps }: DiffusionSetting,
  sender: 'left out' | 'counted' = 'left out',
): number[] {
  const missedByOne = 1 - (fanout / members) * (1 - LOSS) * (1 - CRASHED);
  let missed = missedByOne;
  const reached = [1 - missed];
  while (reached.length < steps) {
    missed *= missedByOne ** (members * (1 - missed) + Number(sender === 'counted'));
    reached.push(1 - missed);
  }
  return reached;
}

/**
 * A voter gossips as soon as it has voted, and once a period from then on. With a latency of one
 * period, all therefore gossip in the synchronous steps that the equation assumes.
 */
export async function diffusionTrial(
  setting: DiffusionSetting,
  dice: Dice,
): Promise<DiffusionResult> {
  const { members, fanout, steps, messages } = setting;
  const voting = { members, fanout, faults: Math.round(CRASHED * members), broadcasters: 1 };
  const cluster = await votingCluster(voting, [PERIOD_MS, PERIOD_MS], CRASHED, dice);
  const sender = dice.pick(cluster.broadcasters);
  const others = cluster.nodes.filter((node) => node !== sender);
  const arrivals: number[] = [];

  for (let slot = 1; slot <= messages; slot++) {
    let startedAt = 0;
    sender.onEvent = ({ type }) => {
      if (type === 'stored') startedAt = cluster.now;
    };
    for (const node of others) {
      node.onEvent = (event) => {
        if (event.type !== 'round' || !event.candidates.some((mark) => mark.slot === slot)) return;
        arrivals.push(Math.round((cluster.now - startedAt) / PERIOD_MS));
        node.onEvent = undefined;
      };
    }
    cluster.broadcast(sender);
    await deliverEverywhere(cluster);
    // Answers to laggards are still on their way, and would carry the next message for free.
    await cluster.runFor(5 * PERIOD_MS);
  }

  const reached = Array.from({ length: steps }, (_, before) => {
    return arrivals.filter((step) => step <= before + 1).length / (messages * others.length);
  });
  return { ...setting, reached };
}
