// Multi-Paxos. Algorithm 6.1 of "Consensus Variants" delivers the batch that each of a sequence of
// consensus instances decides. We depart from it in three ways, all for speed: batches go to one
// stable leader instead of to everyone, one phase 1 covers all instances, and instances overlap.
//
// Before a candidate disturbs any acceptor it canvasses them, and those who hear a leader stay
// silent, so a node that was merely cut off cannot unseat one.
import { and, assertEvent, assign, not, or, setup } from 'xstate';
import { invariant } from '../../core/errors.js';
import type { Ballot } from '../../core/log.js';
import { compareBallots } from '../acceptor/ballot.js';
import {
  jittered,
  NOT_ORDERING,
  reportOrdering,
  writeAllowanceMs,
  type EpochInput,
} from '../context.js';
import type { EventOf } from '../events.js';
import { Backers, canBack, mayVote } from '../replication/backers.js';
import { batchIn, learn, passToLeader, Pipeline, recoverTail } from '../replication/pipeline.js';
import { Promises } from '../replication/promises.js';
import { untilTick } from '../rest.js';

type ProposerEvent = EventOf<
  | 'canvass'
  | 'support'
  | 'promised'
  | 'pledged'
  | 'refused'
  | 'heartbeat'
  | 'following'
  | 'submit'
  | 'propose'
  | 'endOfTurn'
  | 'accepted'
  | 'commit'
  | 'succeed'
  | 'delivered'
  | 'peerDown'
>;

interface ProposerContext extends EpochInput {
  /** The highest ballot that has led, or that outranked one of ours. */
  readonly highest: Ballot | undefined;
  /** The highest round that a supporter has seen. */
  readonly round: number;
  readonly backers: Backers;
  /** Elections begun since there last was a leader. Each gets longer, in case disks are slow. */
  readonly elections: number;
  readonly promises: Promises | undefined;
  readonly pipeline: Pipeline | undefined;
}

const MAX_ELECTION_STRETCH = 8;

/** The highest ordinary ballot known here. */
function standard({ node, highest }: ProposerContext): Ballot | undefined {
  const { promised } = node.replica.votes;
  return promised && !promised.sealing && compareBallots(promised, highest) > 0
    ? promised
    : highest;
}

function pipelineOf({ pipeline }: ProposerContext): Pipeline {
  invariant(pipeline, 'a leader has a pipeline');
  return pipeline;
}

export const proposer = setup({
  types: { context: {} as ProposerContext, events: {} as ProposerEvent, input: {} as EpochInput },
  guards: {
    mayVote: ({ context }) => mayVote(context),
    diskIsStalled: ({ context: { node } }) => node.isStalled,
    candidateIsUpToDate: ({ context: { node }, event }) =>
      event.type === 'canvass' && event.length >= node.replica.log.length,
    majorityBacksUs: ({ context }) => context.backers.areMajority,
    majorityPromised: ({ context: { promises } }) => promises?.hasQuorum === true,
    logHasCaughtUp: ({ context: { promises } }) => promises?.hasCaughtUp === true,
    leaderIsOutranked: ({ context, event }) =>
      event.type === 'heartbeat' && compareBallots(event.ballot, standard(context)) < 0,
    isFromLeader: ({ context: { node }, event }) =>
      'from' in event && event.from === node.ordering.leader,
    isAwaited: ({ context, event }) =>
      event.type === 'peerDown' && event.peer === standard(context)?.node,
    isForRival: ({ context: { node, highest }, event }) =>
      event.type === 'pledged' &&
      !event.ballot.sealing &&
      event.ballot.node !== node.self &&
      compareBallots(event.ballot, highest) > 0,
    // A seal is no reason to stop: it may never reach a majority, and if it does, answers cease.
    rivalOutranksUs: ({ context: { promises }, event }) =>
      event.type === 'refused' &&
      !event.higher.sealing &&
      compareBallots(event.ballot, promises?.ballot) === 0,
    isAtRest: ({ context }) => pipelineOf(context).hasLongBeenIdle && context.backers.wereUnanimous,
    quorumIsLost: ({ context }) => context.backers.haveLongBeenSilent,
    isOvertaken: ({ context }) => pipelineOf(context).isOvertaken,
  },
  actions: {
    forgetLeader: ({ context: { node } }) => reportOrdering(node, NOT_ORDERING),
    clearBackers: assign({ backers: ({ context }) => new Backers(context) }),
    canvass({ context: { node, epoch } }) {
      const { length } = node.replica.log;
      node.send(epoch.acceptors, { type: 'canvass', epoch: epoch.number, length });
    },
    support({ context, event }) {
      assertEvent(event, 'canvass');
      const round = standard(context)?.round ?? 0;
      context.node.send(event.from, { type: 'support', epoch: event.epoch, round });
    },
    countSupport({ context, event }) {
      assertEvent(event, 'support');
      context.backers.add(event.from);
    },
    noteRound: assign(({ context: { round }, event }) => {
      assertEvent(event, 'support');
      return { round: Math.max(round, event.round) };
    }),
    countElection: assign({ elections: ({ context }) => context.elections + 1 }),
    chooseBallot: assign(({ context }) => {
      const round = Math.max(context.round, standard(context)?.round ?? 0) + 1;
      return { round, promises: new Promises(context, { sealing: false, round }) };
    }),
    askForPromises: ({ context: { promises } }) => promises?.ask(),
    countPromise({ context: { promises }, event }) {
      assertEvent(event, 'promised');
      promises?.record(event);
    },
    noteRival: assign(({ context: { highest }, event }) => {
      assertEvent(event, 'refused');
      return { highest: compareBallots(event.higher, highest) > 0 ? event.higher : highest };
    }),
    noteLeader: assign(({ event }) => {
      assertEvent(event, 'heartbeat');
      return { highest: event.ballot, elections: 0 };
    }),
    follow({ context, event }) {
      assertEvent(event, 'heartbeat');
      const { from, epoch, ballot } = event;
      reportOrdering(context.node, { ready: true, leader: from });
      if (canBack(context)) context.node.send(from, { type: 'following', epoch, ballot });
    },
    refuseLeader({ context, event }) {
      assertEvent(event, 'heartbeat');
      const { from, epoch, ballot } = event;
      const higher = standard(context);
      if (higher) context.node.send(from, { type: 'refused', epoch, ballot, higher });
    },
    learn({ context, event }) {
      assertEvent(event, ['commit', 'heartbeat']);
      learn(context, event);
    },
    passToLeader({ context, event }) {
      assertEvent(event, 'submit');
      passToLeader(context, event);
    },
    takeOffice: assign(({ context }) => {
      invariant(context.promises, 'a leader has been promised');
      const { ballot } = context.promises;
      return { pipeline: new Pipeline(context, ballot), highest: ballot, elections: 0 };
    }),
    proposeRecoveredVotes({ context }) {
      const { node, epoch, promises } = context;
      const tail = recoverTail(promises?.votes ?? [], node.replica.log.length);
      for (const proposal of tail) pipelineOf(context).propose(proposal);
      node.logger.info(`Leading epoch ${epoch.number}.`, { round: context.round });
      reportOrdering(node, { ready: true, leader: node.self });
    },
    leaveOffice: assign({ pipeline: undefined, promises: undefined }),
    explainLostQuorum: ({ context }) => context.backers.explainSilence(),
    sendHeartbeat: ({ context }) => pipelineOf(context).beat(),
    countAnswer({ context, event }) {
      assertEvent(event, 'following');
      const isOurs = compareBallots(event.ballot, pipelineOf(context).ballot) === 0;
      if (isOurs) context.backers.add(event.from);
    },
    countHeartbeat: ({ context }) => context.backers.noteHeartbeat(),
    enqueue({ context, event }) {
      assertEvent(event, ['submit', 'propose']);
      pipelineOf(context).enqueue(batchIn(event));
    },
    proposeQueued: ({ context }) => pipelineOf(context).fill(),
    countVote({ context, event }) {
      assertEvent(event, 'accepted');
      pipelineOf(context).count(event);
    },
    advance({ context, event }) {
      assertEvent(event, 'delivered');
      pipelineOf(context).advance(event.senders);
    },
  },
  delays: {
    heartbeat: ({ context: { node } }) => node.config.timing.heartbeatMs,
    tick: ({ context: { node } }) => untilTick(node, 1),
    candidacyDelay: ({ context: { node } }) =>
      (node.random.fraction() * node.config.timing.heartbeatMs) / 2,
    leaderTimeout: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
    electionTimeout({ context: { node, elections } }) {
      const stretch = Math.min(elections, MAX_ELECTION_STRETCH);
      const patienceMs = jittered(node, (stretch * node.config.timing.electionTimeoutMs) / 2);
      return patienceMs + 2 * writeAllowanceMs(node);
    },
  },
}).createMachine({
  id: 'proposer',
  description: 'consensus: elects a leader by Paxos, and then leads or follows.',
  context: ({ input }) => ({
    ...input,
    highest: undefined,
    round: 0,
    backers: new Backers(input),
    elections: 0,
    promises: undefined,
    pipeline: undefined,
  }),
  initial: 'leaderless',
  on: {
    heartbeat: [
      { guard: 'leaderIsOutranked', actions: 'refuseLeader' },
      { actions: ['noteLeader', 'follow', 'learn'], target: '.following' },
    ],
    commit: { actions: 'learn' },
    pledged: { guard: 'isForRival', target: '.leaderless.deferring' },
  },
  states: {
    leaderless: {
      entry: 'forgetLeader',
      initial: 'waiting',
      on: { canvass: { guard: and(['mayVote', 'candidateIsUpToDate']), actions: 'support' } },
      states: {
        waiting: {
          description: 'A random pause, so that candidates seldom collide.',
          after: {
            candidacyDelay: [
              { guard: 'diskIsStalled', target: 'deferring' },
              { guard: 'mayVote', target: 'canvassing' },
            ],
          },
        },
        canvassing: {
          description: 'Asks whether a majority is without a leader too.',
          entry: ['clearBackers', 'canvass'],
          on: { support: { actions: ['noteRound', 'countSupport'] } },
          always: { guard: 'majorityBacksUs', target: 'preparing' },
          after: { heartbeat: 'waiting' },
        },
        preparing: {
          description: 'Paxos phase 1, for all slots at once.',
          entry: ['countElection', 'chooseBallot'],
          initial: 'gatheringPromises',
          on: { refused: { guard: 'rivalOutranksUs', actions: 'noteRival', target: 'deferring' } },
          after: { electionTimeout: 'waiting' },
          states: {
            gatheringPromises: {
              entry: 'askForPromises',
              on: { promised: { actions: 'countPromise' } },
              always: { guard: 'majorityPromised', target: 'catchingUp' },
              after: { heartbeat: { target: 'gatheringPromises', reenter: true } },
            },
            catchingUp: {
              description: 'The member fetches what the acceptors have already delivered.',
              always: { guard: 'logHasCaughtUp', target: '#proposer.leading' },
            },
          },
        },
        deferring: {
          description: 'Gives a rival with a higher ballot, or a better disk, time to win.',
          entry: 'countElection',
          on: { peerDown: { guard: 'isAwaited', target: 'waiting' } },
          after: { electionTimeout: 'waiting' },
        },
      },
    },
    following: {
      description: 'Supports no candidate but its own leader.',
      on: {
        submit: { actions: 'passToLeader' },
        canvass: { guard: and(['mayVote', 'isFromLeader']), actions: 'support' },
        succeed: { guard: and(['mayVote', 'isFromLeader']), target: 'leaderless.preparing' },
        peerDown: { guard: 'isAwaited', target: 'leaderless' },
      },
      after: { leaderTimeout: 'leaderless' },
    },
    leading: {
      description: 'Paxos phase 2, for each slot.',
      entry: ['takeOffice', 'clearBackers', 'proposeRecoveredVotes'],
      exit: 'leaveOffice',
      initial: 'beating',
      always: { guard: or(['isOvertaken', 'diskIsStalled']), target: 'leaderless' },
      on: {
        submit: { actions: 'enqueue' },
        propose: { actions: 'enqueue' },
        endOfTurn: { actions: 'proposeQueued' },
        accepted: { actions: 'countVote' },
        delivered: { guard: not('isOvertaken'), actions: ['advance', 'proposeQueued'] },
        following: { actions: 'countAnswer' },
        refused: { guard: 'rivalOutranksUs', actions: 'noteRival', target: 'leaderless' },
      },
      states: {
        beating: {
          entry: ['sendHeartbeat', 'countHeartbeat'],
          always: {
            guard: 'quorumIsLost',
            actions: 'explainLostQuorum',
            target: '#proposer.leaderless',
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
});
