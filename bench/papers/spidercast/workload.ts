import { feedOf } from '../../../core/feeds.js';
import type { Dice } from '../../../sim/dice.js';

export interface Workload {
  readonly topics: number;
  readonly subscriptions: number;
  /** Zipf's exponent. The paper's "RSS" workload has 0.5. */
  readonly skew: number;
}

/** One member's feeds, by the popularity of §3.1. */
export function drawInterest(dice: Dice, { topics, subscriptions, skew }: Workload): string[] {
  // The first to finish of independent exponential races are a weighted draw without replacement.
  const races = Array.from({ length: topics }, (_, topic) => {
    return { topic, time: -Math.log(1 - dice.fraction()) * (topic + 1) ** skew };
  });
  races.sort((left, right) => left.time - right.time);
  return races.slice(0, subscriptions).map(({ topic }) => feedOf(String(topic)));
}
