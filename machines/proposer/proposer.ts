// Multi-Paxos. Algorithm 6.1 of "Consensus Variants" delivers the batch that each of a sequence of
// consensus instances decides. We depart from it in three ways, all for speed: batches go to one
// stable leader instead of to everyone, one phase 1 covers all instances, and instances overlap.
//
// Before a candidate disturbs any acceptor it canvasses them, and those who hear a leader stay
// silent, so a node that was merely cut off cannot unseat one.
import { and, not, or } from 'xstate';
import { Backers } from '../replication/backers.js';
import { steps } from './steps.js';

export const proposer = steps.createMachine({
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
