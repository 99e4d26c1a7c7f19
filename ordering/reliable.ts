import { z } from 'zod';
import { RELAYINGS, type RelayOptions } from '../core/cluster.js';
import type { Guarantee } from '../core/guarantees.js';
import { slotKey } from '../machines/acceptor/ballot.js';
import { brake } from '../machines/brake/brake.js';
import type { Role } from '../machines/context.js';
import type { EpochView } from '../machines/epoch.js';
import { lineUpByTime, stamped } from '../machines/relayer/holdback.js';
import { relayer, type RelayerInput } from '../machines/relayer/relayer.js';
import { noPrecedence, type PrecedenceRule } from '../machines/replication/precedence.js';
import { scribe } from '../machines/scribe/scribe.js';
import { streamer } from '../machines/streamer/streamer.js';
import { sweeper } from '../machines/voter/sweeper.js';
import type { Strategy } from './contract.js';
import { streamerOn, streamsOf } from './streams.js';

/** What a strategy adds to reliable broadcast. */
interface Layer {
  readonly name: 'reliable' | 'fifo' | 'causal';
  readonly precedence: PrecedenceRule;
  readonly orders: readonly Guarantee[];
}

export function relayingRoles(
  epoch: EpochView,
  precedence: PrecedenceRule,
  input: Pick<RelayerInput, 'relay' | 'bounds'>,
): Role[] {
  const relaying = { machine: relayer, input };
  if (!epoch.isUnilateral)
    return [
      relaying,
      ...streamerOn(epoch, precedence),
      ...(epoch.votesHere ? [{ machine: sweeper }] : []),
    ];
  const writing = { machine: scribe, input: { precedence }, writesReplica: true };
  return [{ machine: brake }, relaying, ...(epoch.broadcastsHere ? [writing] : [])];
}

export function layered({ name, precedence, orders }: Layer): Strategy<RelayOptions> {
  return {
    optionsIn: ({ ordering }) => ({ uniform: ordering[name].uniform, relay: ordering[name].relay }),
    schema: z.strictObject({ uniform: z.boolean(), relay: z.enum(RELAYINGS) }),
    guarantees: ({ uniform }) =>
      uniform
        ? ['validity', 'integrity', 'agreement', ...orders]
        : ['localDurability', 'integrity', 'regularAgreement', ...orders],
    // No stream waits for another, so one that is down may as well keep its own.
    layout: ({ uniform }, census) => ({
      streams: streamsOf({ ...census, isFit: () => true }),
      ownOrder: true,
      unilateral: !uniform,
    }),
    hasOwnGossip: true,
    needsWholeLog: () => true,
    charts: [relayer, streamer, sweeper, scribe, brake],
    roles: ({ relay }, epoch) => relayingRoles(epoch, precedence, { relay }),
    tailOf(votes, { taken }) {
      const entries = new Map(votes.map((vote) => [slotKey(vote), stamped(vote)]));
      const streams = [...new Set(votes.map(({ stream }) => stream))];
      return lineUpByTime(taken, streams, (slot) => entries.get(slotKey(slot))).line;
    },
    describe: ({ uniform }) => [
      'Nodes deliver the same messages, each in an order of its own.',
      ...(uniform
        ? []
        : ['A swap, a change of nodes and retention need every node that is not being removed.']),
    ],
  };
}

/** Every node delivers every message, in whatever order they reach it. */
export const reliable = layered({ name: 'reliable', precedence: noPrecedence, orders: [] });
