import { z } from 'zod';
import { boundsOf, type Bounds, type RelayOptions } from '../core/cluster.js';
import { relayer } from '../machines/relayer/relayer.js';
import { causalPrecedence } from '../machines/replication/precedence.js';
import { streamer } from '../machines/streamer/streamer.js';
import { timekeeper } from '../machines/timekeeper/timekeeper.js';
import { sweeper } from '../machines/voter/sweeper.js';
import { causal } from './causal.js';
import type { Strategy } from './contract.js';
import { relayingRoles } from './reliable.js';

/** Lazy relaying would wait for a suspicion, which takes longer than any useful bound. */
const BELOW: RelayOptions = { uniform: true, relay: 'eager' };

/**
 * "A Modular Approach to Fault-Tolerant Broadcasts and Related Problems", §5.3: causal broadcast,
 * delivered at timestamp + Δ. The paper drops a late message; we deliver it, and report it.
 */
export const timed: Strategy<Bounds> = {
  optionsIn: boundsOf,
  schema: z.strictObject({ delayMs: z.int().min(1), skewMs: z.int().min(0) }),
  guarantees: () => [...causal.guarantees(BELOW), 'timedOrder'],
  layout: (_, census) => ({ ...causal.layout(BELOW, census), timed: true }),
  hasOwnGossip: true,
  needsWholeLog: () => true,
  charts: [relayer, streamer, sweeper, timekeeper],
  roles: (bounds, epoch) => [
    ...relayingRoles(epoch, causalPrecedence, { relay: BELOW.relay, bounds }),
    ...(epoch.votesHere ? [{ machine: timekeeper }] : []),
  ],
  tailOf: causal.tailOf,
  describe: ({ delayMs, skewMs }) => [
    `A message is delivered ${delayMs + skewMs} ms after its timestamp.`,
    `The order is total while each reaches every node within ${delayMs} ms, and no two clocks differ by over ${skewMs} ms.`,
  ],
};
