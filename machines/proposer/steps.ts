// The guards, actions and delays that the proposer's chart names.
import { assertEvent, assign, setup } from 'xstate';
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

export interface ProposerContext extends EpochInput {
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

export const steps = setup({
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
});
