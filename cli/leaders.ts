import type { StrategyName } from '../core/cluster.js';

const HAS_LEADER: Readonly<Record<StrategyName, boolean>> = {
  consensus: true,
  sequencer: true,
  apbcast: false,
  pabcast: false,
  timed: false,
  causal: false,
  fifo: false,
  reliable: false,
};

/** Whether a status with no leader is as it should be, and no sign of an election. */
export function isLeaderless(strategy: string): boolean {
  return Object.entries(HAS_LEADER).some(([name, hasLeader]) => name === strategy && !hasLeader);
}
