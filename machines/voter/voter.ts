// A process of "Probabilistic Atomic Broadcast", Figure 4, with the five improvements of §3.3. It
// casts one vote a round, gossips the votes that it knows, and on n − f of them delivers all that
// has one.
//
// We depart from the listing where it cannot start or stop: a broadcaster opens a round by voting,
// an idle cluster runs none, and gossip from an old round is answered. Votes name bundles that a
// majority of acceptors already store, since ending a round makes nothing durable; and where the
// order is total, a round is delivered only once they store its outcome too.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { jittered } from '../context.js';
import type { EventOf } from '../events.js';
import { askForRenewal } from '../sealer/renewal.js';
import type { VoterInput } from './electorate.js';
import { Rounds } from './rounds.js';

type VoterEvent = EventOf<
  | 'stored'
  | 'round'
  | 'voteStored'
  | 'caucusDecided'
  | 'accepted'
  | 'wantBundles'
  | 'bundles'
  | 'delivered'
>;

interface VoterContext extends VoterInput {
  readonly rounds: Rounds;
  /** The round that the chart's state is about, and how often it has gossiped in it. */
  readonly round: number;
  readonly gossips: number;
}

/** A round that lasts this many periods waits for a node that is down, so gossip slows. */
const BRISK_GOSSIPS = 20;

export const voter = setup({
  types: { context: {} as VoterContext, events: {} as VoterEvent, input: {} as VoterInput },
  guards: {
    mayVoteHere: ({ context }) => context.epoch.isVoterHere,
    hasWork: ({ context }) => context.rounds.hasWork,
    hasVoted: ({ context }) => context.rounds.hasVoted,
    votesInGroups: ({ context }) => context.rounds.electorate.group.length > 1,
    groupmateHasVoted: ({ context }) => context.rounds.groupVote !== undefined,
    isThisRound: ({ context, event }) => 'round' in event && event.round === context.rounds.number,
    hasEnoughVotes: ({ context: { rounds } }) => rounds.tally.count >= rounds.electorate.quorum,
    peerHasEndedRound: ({ context }) => context.rounds.isOutcomeHearsay,
    orderIsTotal: ({ context }) => !context.epoch.hasOwnOrder,
    outcomeIsStored: ({ context }) => context.rounds.isOutcomeStored,
    hasReachedFloor: ({ context }) => context.rounds.hasReachedFloor,
    roundIsDelivered: ({ context }) => context.rounds.isDelivered,
    hasJumped: ({ context }) => context.round !== context.rounds.number,
  },
  actions: {
    noteRound: assign(({ context }) => ({ round: context.rounds.number, gossips: 0 })),
    noteOwn({ context, event }) {
      assertEvent(event, 'stored');
      context.rounds.noteOwn(event);
    },
    hear({ context, event }) {
      assertEvent(event, 'round');
      context.rounds.hear(event);
    },
    storeVote: ({ context: { rounds } }) => rounds.storeVote(rounds.choose()),
    castVote({ context, event }) {
      assertEvent(event, ['voteStored', 'caucusDecided']);
      context.rounds.cast(event.marks);
    },
    castGroupVote: ({ context: { rounds } }) => rounds.cast(rounds.groupVote ?? []),
    callCaucus({ context: { node, epoch, rounds } }) {
      node.tell({
        type: 'caucusCalled',
        epoch: epoch.number,
        round: rounds.number,
        marks: rounds.agenda,
      });
    },
    gossip: ({ context }) => context.rounds.gossip(),
    tellGroup: ({ context: { node, rounds } }) =>
      rounds.gossip(rounds.electorate.group.filter((id) => id !== node.self)),
    countGossip: assign({ gossips: ({ context }) => context.gossips + 1 }),
    close: ({ context }) => context.rounds.close(),
    storeOutcome: ({ context }) => context.rounds.storeOutcome(),
    countStore({ context, event }) {
      assertEvent(event, 'accepted');
      context.rounds.countStore(event);
    },
    noteBase: ({ context }) => context.rounds.noteBase(),
    deliver: ({ context }) => context.rounds.deliver(),
    retry: ({ context }) => context.rounds.retry(),
    advance: ({ context }) => context.rounds.advance(),
    keepBundles({ context, event }) {
      assertEvent(event, 'bundles');
      context.rounds.bundles.receive(event.values);
    },
    serveBundles({ context, event }) {
      assertEvent(event, 'wantBundles');
      context.rounds.bundles.serve(event.from, event.slots);
    },
    askForAdmission: ({ context }) => askForRenewal(context),
  },
  delays: {
    period: ({ context: { node, gossips } }) =>
      node.config.timing.heartbeatMs / (gossips < BRISK_GOSSIPS ? 10 : 1),
    retry: ({ context: { node } }) => node.config.timing.heartbeatMs / 2,
    catchUpTimeout: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
    admissionRetry: ({ context: { node } }) => jittered(node, node.config.timing.heartbeatMs),
  },
}).createMachine({
  id: 'voter',
  description: 'PABCast: casts one vote a round, and delivers on n − f of them.',
  context: ({ input }) => {
    const rounds = new Rounds(input);
    return { ...input, rounds, round: rounds.number, gossips: 0 };
  },
  initial: 'starting',
  on: { wantBundles: { actions: 'serveBundles' } },
  states: {
    starting: { always: [{ guard: 'mayVoteHere', target: 'round' }, { target: 'abstaining' }] },
    abstaining: {
      description: 'The epoch does not name this data folder, so a vote may have been forgotten.',
      after: {
        admissionRetry: { actions: 'askForAdmission', target: 'abstaining', reenter: true },
      },
    },
    round: {
      entry: 'noteRound',
      initial: 'idle',
      always: [
        { guard: 'hasJumped', target: 'round', reenter: true },
        {
          guard: 'roundIsDelivered',
          actions: ['advance', 'gossip'],
          target: 'round',
          reenter: true,
        },
      ],
      on: {
        stored: { actions: 'noteOwn' },
        round: { actions: 'hear' },
        bundles: { actions: 'keepBundles' },
        delivered: {},
      },
      states: {
        idle: {
          description: 'Nothing waits to be delivered, so no round is open.',
          always: [
            { guard: 'peerHasEndedRound', target: 'ending' },
            { guard: 'hasWork', target: 'open' },
          ],
        },
        open: {
          type: 'parallel',
          always: [
            { guard: 'peerHasEndedRound', target: 'ending' },
            { guard: 'hasEnoughVotes', target: 'ending' },
          ],
          states: {
            vote: {
              initial: 'choosing',
              states: {
                choosing: {
                  always: [
                    { guard: 'hasVoted', target: 'cast' },
                    { guard: 'votesInGroups', target: 'awaitingGroup' },
                    { target: 'storing' },
                  ],
                },
                storing: {
                  description: 'Its own bundle if one waits, or else what has the fewest votes.',
                  entry: 'storeVote',
                  on: { voteStored: { guard: 'isThisRound', actions: 'castVote', target: 'cast' } },
                },
                awaitingGroup: {
                  description: 'A group casts one vote, many times: so every process sees it.',
                  entry: ['tellGroup', 'callCaucus'],
                  always: { guard: 'groupmateHasVoted', actions: 'castGroupVote', target: 'cast' },
                  on: {
                    caucusDecided: {
                      guard: 'isThisRound',
                      actions: ['castVote', 'tellGroup'],
                      target: 'cast',
                    },
                  },
                  after: { catchUpTimeout: { target: 'awaitingGroup', reenter: true } },
                },
                cast: { entry: 'gossip' },
              },
            },
            gossip: {
              initial: 'waiting',
              states: {
                waiting: {
                  after: {
                    period: {
                      actions: ['gossip', 'countGossip'],
                      target: 'waiting',
                      reenter: true,
                    },
                  },
                },
              },
            },
          },
        },
        ending: {
          entry: 'close',
          initial: 'closing',
          states: {
            closing: {
              always: [
                {
                  guard: and(['orderIsTotal', not('peerHasEndedRound')]),
                  actions: 'storeOutcome',
                  target: 'storingOutcome',
                },
                { target: 'catchingUp' },
              ],
            },
            storingOutcome: {
              description: 'A majority of the acceptors must have it, so that a seal finds it.',
              on: { accepted: { actions: 'countStore' } },
              always: [
                { guard: 'outcomeIsStored', target: 'catchingUp' },
                { guard: 'peerHasEndedRound', target: 'catchingUp' },
              ],
              after: {
                retry: { actions: ['retry', 'gossip'], target: 'storingOutcome', reenter: true },
              },
            },
            catchingUp: {
              description: 'The member fetches what others delivered in earlier rounds.',
              always: { guard: 'hasReachedFloor', actions: 'noteBase', target: 'delivering' },
              after: { catchUpTimeout: { actions: 'noteBase', target: 'delivering' } },
            },
            delivering: {
              entry: 'deliver',
              on: { bundles: { actions: ['keepBundles', 'deliver'] } },
              after: { retry: { actions: 'retry', target: 'delivering', reenter: true } },
            },
          },
        },
      },
    },
  },
});
