// Where there is no leader each broadcaster writes a numbered stream of its own. The acceptors store
// its entries and order nothing; an entry is put forward for ordering once a majority has it, so
// that whatever is delivered anywhere outlives its broadcaster and can be found by a seal.
//
// An epoch fixes who has a stream. A broadcaster that has none goes through a peer, and asks for one.
import { and, assertEvent, not, setup } from 'xstate';
import { hasHealthyDisk, jittered, reportOrdering, type EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { claim, hasClaimed } from '../replication/claim.js';
import { askForRenewal, hearsMajority } from '../sealer/renewal.js';
import { Outflow, type WriterInput } from './outflow.js';

type StreamerEvent = EventOf<
  'claimed' | 'offer' | 'submit' | 'endOfTurn' | 'accepted' | 'delivered' | 'nudge' | 'slowDown'
>;

interface StreamerContext extends EpochInput {
  readonly outflow: Outflow;
}

function hasStream({ epoch }: EpochInput): boolean {
  return epoch.ownStream !== undefined;
}

export const streamer = setup({
  types: { context: {} as StreamerContext, events: {} as StreamerEvent, input: {} as WriterInput },
  guards: {
    hasFreshStream: ({ context }) => hasStream(context) && !hasClaimed(context),
    diskIsHealthy: ({ context }) => hasHealthyDisk(context.node),
    hearsMajority: ({ context }) => hearsMajority(context),
    allIsDelivered: ({ context }) => context.outflow.isIdle,
    isDueRest: ({ context }) => context.node.probation.isDueRest,
    isNeeded({ context }) {
      const { peers } = context.node;
      return peers.serving().length === 0 || peers.needingRelay().length > 0 || hasStream(context);
    },
  },
  actions: {
    claim: ({ context }) => claim(context),
    declineStreams({ context }) {
      context.node.probation.declinesStream = true;
    },
    welcomeStreams({ context }) {
      context.node.probation.declinesStream = false;
    },
    reportReady: ({ context }) => reportOrdering(context.node, { ready: true, leader: undefined }),
    reportOutside: ({ context }) =>
      reportOrdering(context.node, { ready: false, leader: undefined }),
    enqueue({ context, event }) {
      assertEvent(event, 'submit');
      context.outflow.enqueue(event.batch);
    },
    oweTime({ context, event }) {
      assertEvent(event, 'nudge');
      context.outflow.owe(event.time);
    },
    write: ({ context }) => context.outflow.fill('freely'),
    writeSingly: ({ context }) => context.outflow.fill('singly'),
    countVote({ context, event }) {
      assertEvent(event, 'accepted');
      context.outflow.count(event);
    },
    advance({ context, event }) {
      assertEvent(event, 'delivered');
      context.outflow.advance(event.senders);
    },
    resendOverdue: ({ context }) => context.outflow.resendOverdue(),
    askForStream: ({ context }) => askForRenewal(context),
  },
  delays: {
    retry: ({ context: { node } }) => node.config.timing.heartbeatMs,
    calm: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
    check: ({ context: { node } }) => jittered(node, node.config.timing.heartbeatMs),
    rest: ({ context: { node } }) => node.probation.restLeftMs,
    probation: ({ context: { node } }) => jittered(node, 2 * node.config.timing.electionTimeoutMs),
  },
}).createMachine({
  id: 'streamer',
  description: "Writes this broadcaster's own stream to the acceptors.",
  context({ input }) {
    // Here and not in an action, which would run only after the first guards and delays are read.
    if (hasStream(input)) input.node.probation.noteStream();
    else input.node.probation.noteNoStream();
    return { ...input, outflow: new Outflow(input) };
  },
  initial: 'starting',
  states: {
    starting: { always: [{ guard: 'hasFreshStream', target: 'claiming' }, { target: 'outside' }] },
    claiming: {
      description: 'Notes on its disk that it has begun, so that it never begins twice.',
      entry: ['claim', 'reportReady'],
      on: {
        submit: { actions: 'enqueue' },
        nudge: { actions: 'oweTime' },
        claimed: { actions: 'write', target: 'streaming' },
      },
    },
    streaming: {
      type: 'parallel',
      on: { submit: { actions: 'enqueue' }, accepted: { actions: 'countVote' } },
      states: {
        pace: {
          initial: 'free',
          on: { slowDown: '.throttled' },
          states: {
            free: {
              entry: 'write',
              on: {
                endOfTurn: { actions: 'write' },
                nudge: { actions: ['oweTime', 'write'] },
                delivered: { actions: ['advance', 'write'] },
              },
            },
            throttled: {
              description: 'The roots are busy with repairs, so one entry is out at a time.',
              on: {
                endOfTurn: { actions: 'writeSingly' },
                nudge: { actions: ['oweTime', 'writeSingly'] },
                delivered: { actions: ['advance', 'writeSingly'] },
              },
              after: { calm: 'free' },
            },
          },
        },
        retries: {
          initial: 'idle',
          states: {
            idle: { always: { guard: not('allIsDelivered'), target: 'waiting' } },
            waiting: {
              after: {
                retry: [
                  { guard: 'allIsDelivered', target: 'idle' },
                  { actions: 'resendOverdue', target: 'waiting', reenter: true },
                ],
              },
            },
          },
        },
      },
    },
    outside: {
      description: 'Has no stream, and sends through a peer. It waits only while nobody needs it.',
      entry: 'reportOutside',
      initial: 'waiting',
      states: {
        waiting: {
          type: 'parallel',
          states: {
            turn: {
              initial: 'judging',
              states: {
                judging: {
                  always: [{ guard: 'isDueRest', target: 'resting' }, { target: 'proving' }],
                },
                proving: {
                  description: 'Shows that it stays up.',
                  after: { probation: '#streamer.outside.applying' },
                },
                resting: {
                  description: 'It has been left out again and again: a link may be broken.',
                  entry: 'declineStreams',
                  after: { rest: 'rested' },
                },
                rested: { on: { offer: '#streamer.outside.applying' } },
              },
            },
            need: {
              initial: 'watching',
              states: {
                watching: {
                  after: {
                    check: [
                      { guard: 'isNeeded', target: '#streamer.outside.applying' },
                      { target: 'watching', reenter: true },
                    ],
                  },
                },
              },
            },
          },
        },
        applying: {
          entry: 'welcomeStreams',
          after: {
            check: [
              {
                guard: and(['diskIsHealthy', 'hearsMajority']),
                actions: 'askForStream',
                target: 'applying',
                reenter: true,
              },
              { target: 'applying', reenter: true },
            ],
          },
        },
      },
    },
  },
});
