// One node stamps batches with consecutive slots for a whole epoch, and there is no election: if it
// fails, the epoch is sealed and the sealer is the next one's sequencer.
//
// §3.12 of "A Modular Approach to Fault-Tolerant Broadcasts and Related Problems" shows a
// coordinator that delivers first and then crashes with an order that nobody else knows. So here
// nobody, the sequencer included, delivers a slot before a majority of the acceptors store it.
import { and, assertEvent, assign, not, or, setup } from 'xstate';
import { FIXED_BALLOT } from '../../core/log.js';
import { hasHealthyDisk, NOT_ORDERING, reportOrdering, type EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { Backers, canBack, mayVote } from '../replication/backers.js';
import { claim, hasClaimed } from '../replication/claim.js';
import { batchIn, learn, passToLeader, Pipeline } from '../replication/pipeline.js';
import { untilTick } from '../rest.js';

type SequencerEvent = EventOf<
  | 'claimed'
  | 'submit'
  | 'propose'
  | 'endOfTurn'
  | 'accepted'
  | 'commit'
  | 'delivered'
  | 'heartbeat'
  | 'following'
  | 'canvass'
  | 'support'
  | 'peerDown'
>;

interface SequencerContext extends EpochInput {
  readonly sequencer: string;
  readonly pipeline: Pipeline;
  readonly backers: Backers;
}

export const sequencer = setup({
  types: { context: {} as SequencerContext, events: {} as SequencerEvent, input: {} as EpochInput },
  guards: {
    isNamed: ({ context }) => context.sequencer === context.node.self,
    isFreshToIt: ({ context }) => context.epoch.votesHere && !hasClaimed(context),
    mayVote: ({ context }) => mayVote(context),
    diskIsHealthy: ({ context }) => hasHealthyDisk(context.node),
    diskIsStalled: ({ context }) => context.node.isStalled,
    majorityBacksUs: ({ context }) => context.backers.areMajority,
    isAtRest: ({ context }) => context.pipeline.hasLongBeenIdle && context.backers.wereUnanimous,
    quorumIsLost: ({ context }) => context.backers.haveLongBeenSilent,
    isAboutSequencer: ({ context, event }) =>
      (event.type === 'peerDown' && event.peer === context.sequencer) ||
      (event.type === 'canvass' && event.from === context.sequencer),
  },
  actions: {
    claim: ({ context }) => claim(context),
    reportSequencer: ({ context }) =>
      reportOrdering(context.node, { ready: true, leader: context.sequencer }),
    forgetSequencer: ({ context }) => reportOrdering(context.node, NOT_ORDERING),
    enqueue({ context, event }) {
      assertEvent(event, ['submit', 'propose']);
      context.pipeline.enqueue(batchIn(event));
    },
    stamp: ({ context }) => context.pipeline.fill(),
    countVote({ context, event }) {
      assertEvent(event, 'accepted');
      context.pipeline.count(event);
    },
    advance({ context, event }) {
      assertEvent(event, 'delivered');
      context.pipeline.advance(event.senders);
    },
    sendHeartbeat: ({ context }) => context.pipeline.beat(),
    clearBackers: assign({ backers: ({ context }) => new Backers(context) }),
    countBacker({ context, event }) {
      assertEvent(event, ['following', 'support']);
      context.backers.add(event.from);
    },
    countHeartbeat: ({ context }) => context.backers.noteHeartbeat(),
    explainLostQuorum: ({ context }) => context.backers.explainSilence(),
    passToSequencer({ context, event }) {
      assertEvent(event, 'submit');
      passToLeader(context, event);
    },
    answer({ context, event }) {
      assertEvent(event, 'heartbeat');
      const { from, epoch, ballot } = event;
      if (canBack(context)) context.node.send(from, { type: 'following', epoch, ballot });
    },
    learn({ context, event }) {
      assertEvent(event, ['commit', 'heartbeat']);
      learn(context, event);
    },
    canvass({ context: { node, epoch } }) {
      node.send(epoch.acceptors, { type: 'canvass', epoch: epoch.number, length: 0 });
    },
    support({ context: { node }, event }) {
      assertEvent(event, 'canvass');
      node.send(event.from, { type: 'support', epoch: event.epoch, round: 0 });
    },
    seal: ({ context: { node, epoch } }) => node.tell({ type: 'seal', epoch: epoch.number }),
  },
  delays: {
    heartbeat: ({ context: { node } }) => node.config.timing.heartbeatMs,
    tick: ({ context: { node } }) => untilTick(node, 1),
    sequencerTimeout: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
    hesitation: ({ context: { node } }) =>
      (node.random.fraction() * node.config.timing.heartbeatMs) / 2,
    rest: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'sequencer',
  description: 'sequencer: stamps batches, or follows the node that does and suspects it.',
  context: ({ input }) => ({
    ...input,
    sequencer: input.epoch.record.layout.sequencer ?? '',
    pipeline: new Pipeline(input, FIXED_BALLOT),
    backers: new Backers(input),
  }),
  initial: 'starting',
  on: { commit: { actions: 'learn' } },
  states: {
    starting: {
      always: [
        { guard: not('isNamed'), target: 'following' },
        { guard: 'isFreshToIt', target: 'sequencing' },
        { target: 'suspecting' },
      ],
    },
    sequencing: {
      entry: 'reportSequencer',
      type: 'parallel',
      always: { guard: 'diskIsStalled', target: 'suspecting' },
      on: { submit: { actions: 'enqueue' }, propose: { actions: 'enqueue' } },
      states: {
        work: {
          initial: 'claiming',
          states: {
            claiming: {
              description: 'Notes on its disk that it has begun, so that it never begins twice.',
              entry: 'claim',
              always: { guard: not('diskIsHealthy'), target: '#sequencer.suspecting' },
              on: { claimed: { actions: 'stamp', target: 'stamping' } },
            },
            stamping: {
              on: {
                endOfTurn: { actions: 'stamp' },
                accepted: { actions: 'countVote' },
                delivered: { actions: ['advance', 'stamp'] },
              },
            },
          },
        },
        office: {
          initial: 'beating',
          on: { following: { actions: 'countBacker' } },
          states: {
            beating: {
              entry: ['sendHeartbeat', 'countHeartbeat'],
              always: {
                guard: 'quorumIsLost',
                actions: 'explainLostQuorum',
                target: '#sequencer.suspecting',
              },
              after: {
                heartbeat: [
                  { guard: 'isAtRest', target: 'idling' },
                  { target: 'beating', reenter: true },
                ],
              },
            },
            idling: {
              description:
                'Nothing is being ordered and every acceptor answers, so it beats less often.',
              entry: ['sendHeartbeat', 'countHeartbeat'],
              always: { guard: not('isAtRest'), target: 'beating' },
              // A node that comes back must soon hear of it, or two such could elect another.
              on: { peerDown: 'beating', canvass: 'beating' },
              after: { tick: { target: 'idling', reenter: true } },
            },
          },
        },
      },
    },
    following: {
      entry: 'reportSequencer',
      on: {
        submit: { actions: 'passToSequencer' },
        heartbeat: { actions: ['answer', 'learn'], target: 'following', reenter: true },
        peerDown: { guard: 'isAboutSequencer', target: 'suspecting' },
        canvass: {
          guard: and(['isAboutSequencer', 'mayVote']),
          actions: 'support',
          target: 'suspecting',
        },
      },
      after: { sequencerTimeout: 'suspecting' },
    },
    suspecting: {
      description: 'The sequencer seems gone. A node that has stopped stamping never starts again.',
      entry: 'forgetSequencer',
      initial: 'waiting',
      on: {
        heartbeat: { actions: ['answer', 'learn'], target: 'following' },
        canvass: { guard: 'mayVote', actions: 'support' },
      },
      states: {
        waiting: {
          after: {
            hesitation: [
              { guard: or([not('mayVote'), not('diskIsHealthy')]), target: 'resting' },
              { target: 'canvassing' },
            ],
          },
        },
        canvassing: {
          description: 'Asks whether a majority misses the sequencer too.',
          entry: ['clearBackers', 'canvass'],
          on: { support: { actions: 'countBacker' } },
          always: {
            guard: and(['majorityBacksUs', 'mayVote']),
            actions: 'seal',
            target: 'resting',
          },
          after: { heartbeat: 'waiting' },
        },
        resting: { description: 'A sealer is at work.', after: { rest: 'waiting' } },
      },
    },
  },
});
