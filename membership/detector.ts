// "A Gossip-Style Failure Detection Service", for clusters too large for each node to hear from all.
//
// The paper has no rule for restarts, so a counter here comes with an incarnation that rises at each
// one. Its broadcast (§5) is a message to every node, with the sender's own counter alone. Under
// apbcast the detector rests, since a member there may track only the few in its views.
import { assign, not, setup } from 'xstate';
import { KiB } from '../core/limits.js';
import type { NodeContext, NodeInput } from '../machines/context.js';
import { overlayOf } from '../machines/overlay.js';
import type { EventOf } from '../machines/events.js';
import { ALL_EPOCHS } from '../storage/notes.js';
import { broadcastExponent, roundsToFail, type Assumptions } from './analysis.js';
import { Counters } from './counters.js';

export interface DetectorInput extends NodeInput {
  readonly assumptions?: Partial<Assumptions>;
}

interface DetectorContext extends NodeInput {
  readonly failRounds: number;
  readonly exponent: number;
  readonly counters: Counters;
  readonly roundsSinceBroadcast: number;
}

const NOTE = 'incarnation';
/** Someone broadcasts within this many rounds, and on average within half as many. */
const BROADCAST_BOUND = 20;
/** What a node may spend on gossip, and about what a member costs in it. */
const BYTES_A_SECOND = 64 * KiB;
const BYTES_A_MEMBER = 16;

function defaultAssumptions(members: number): Assumptions {
  return { members, failed: Math.ceil(members / 10), arrival: 0.95, mistake: 1e-6 };
}

/** T_gossip grows with the cluster, so that its bandwidth does not. */
export function gossipPeriodMs({ timing, nodes }: NodeContext['config']): number {
  return Math.max(
    2.5 * timing.heartbeatMs,
    (1000 * BYTES_A_MEMBER * nodes.length) / BYTES_A_SECOND,
  );
}

function freshCounters(node: NodeContext, failRounds: number): Counters {
  const incarnation = Number(node.replica.notes.get(NOTE, ALL_EPOCHS) ?? 0) + 1;
  return new Counters(node.self, node.config.nodes, incarnation, failRounds);
}

function report({ node, counters }: DetectorContext, spareRounds: number): void {
  for (const id of counters.suspect(spareRounds))
    node.logger.warn(`Node "${id}" seems to be down.`);
}

export const detector = setup({
  types: {
    context: {} as DetectorContext,
    events: {} as EventOf<'counters'>,
    input: {} as DetectorInput,
  },
  guards: {
    overlayIsInUse: ({ context }) => overlayOf(context.node) !== undefined,
    mostAreSilent: ({ context }) => context.counters.isCatastrophe,
    isBroadcast: ({ event }) => event.broadcast,
    coinSaysBroadcast: ({ context: { node, roundsSinceBroadcast, exponent } }) =>
      node.random.fraction() < ((roundsSinceBroadcast + 1) / BROADCAST_BOUND) ** exponent,
  },
  actions: {
    startAfresh: assign({
      counters: ({ context }) => freshCounters(context.node, context.failRounds),
    }),
    publish({ context: { node, counters } }) {
      node.membership = counters;
    },
    withdraw({ context: { node } }) {
      node.membership = undefined;
    },
    noteIncarnation({ context: { node, counters } }) {
      const { notes } = node.replica;
      const text = String(counters.incarnation);
      if (notes.get(NOTE, ALL_EPOCHS) !== text) notes.set(NOTE, ALL_EPOCHS, text);
    },
    gossip({ context: { node, counters } }) {
      counters.beat();
      node.send(counters.target(node.random) ?? [], {
        type: 'counters',
        ...counters.list(),
        broadcast: false,
      });
    },
    broadcast({ context: { node, counters } }) {
      const others = node.config.nodes.map(({ id }) => id).filter((id) => id !== node.self);
      node.send(others, { type: 'counters', ...counters.ownEntry(), broadcast: true });
    },
    merge({ context: { node, counters }, event }) {
      // A wiped node starts low again, and would be ignored until it is forgotten.
      const correction = counters.correctionFor(event, event.from);
      if (correction) node.send(event.from, { type: 'counters', ...correction, broadcast: false });
      for (const id of counters.merge(event)) node.logger.info(`Node "${id}" is up.`);
    },
    suspect: ({ context }) => report(context, 0),
    suspectSlowly: ({ context }) => report(context, BROADCAST_BOUND + context.failRounds),
    countRound: assign({ roundsSinceBroadcast: ({ context }) => context.roundsSinceBroadcast + 1 }),
    noteBroadcast: assign({ roundsSinceBroadcast: 0 }),
  },
  delays: {
    period: ({ context: { node } }) => gossipPeriodMs(node.config),
    stagger: ({ context: { node } }) => node.random.fraction() * gossipPeriodMs(node.config),
  },
}).createMachine({
  id: 'detector',
  description:
    'Gossips heartbeat counters in a large cluster, and suspects those that stop rising.',
  context({ input: { node, assumptions } }) {
    const members = node.config.nodes.length;
    const failRounds = roundsToFail({ ...defaultAssumptions(members), ...assumptions });
    const exponent = broadcastExponent(members, BROADCAST_BOUND);
    return {
      node,
      failRounds,
      exponent,
      counters: freshCounters(node, failRounds),
      roundsSinceBroadcast: 0,
    };
  },
  initial: 'starting',
  states: {
    starting: { after: { stagger: 'detecting' } },
    resting: {
      entry: 'withdraw',
      after: {
        period: [
          { guard: 'overlayIsInUse', target: 'resting', reenter: true },
          { actions: 'startAfresh', target: 'detecting' },
        ],
      },
    },
    detecting: {
      entry: ['publish', 'noteIncarnation'],
      type: 'parallel',
      always: { guard: 'overlayIsInUse', target: 'resting' },
      states: {
        gossip: {
          initial: 'normal',
          on: { counters: { actions: ['merge', 'noteIncarnation'] } },
          states: {
            normal: {
              description: 'A member whose counter has not risen for T_fail is suspected.',
              entry: 'gossip',
              after: {
                period: [
                  { guard: 'mostAreSilent', target: 'catastrophe' },
                  { actions: 'suspect', target: 'normal', reenter: true },
                ],
              },
            },
            catastrophe: {
              description: 'Waits for a broadcast to bring together those who are left.',
              entry: 'gossip',
              after: {
                period: [
                  { guard: not('mostAreSilent'), target: 'normal' },
                  { actions: 'suspectSlowly', target: 'catastrophe', reenter: true },
                ],
              },
            },
          },
        },
        broadcasts: {
          initial: 'listening',
          on: { counters: { guard: 'isBroadcast', actions: 'noteBroadcast' } },
          states: {
            listening: {
              description: 'The longer since anyone broadcast, the likelier that this node does.',
              after: {
                period: [
                  {
                    guard: 'coinSaysBroadcast',
                    actions: ['broadcast', 'noteBroadcast'],
                    target: 'listening',
                    reenter: true,
                  },
                  { actions: 'countRound', target: 'listening', reenter: true },
                ],
              },
            },
          },
        },
      },
    },
  },
});
