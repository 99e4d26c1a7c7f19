// Ends an epoch and decides the next, whatever the strategy: the reconfiguration of "Virtual
// Consensus in Delos". It is a Paxos proposer whose ballots outrank all ordinary ones. Its phase 1
// is the seal, and also shows all that the epoch may have acknowledged: the tail. Once a majority
// stores that, one more slot decides the tail's end and the next epoch together.
//
// Nothing in the tail is delivered before that decision, since a rival's shorter tail may yet win.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { invariant } from '../../core/errors.js';
import type { Decision } from '../../core/log.js';
import { compareBallots } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { progressOf } from '../member/progress.js';
import { Promises } from '../replication/promises.js';
import { Proposals } from '../replication/proposals.js';
import { planEnding, type Ending, type TailRule } from './ending.js';
import { acceptorsAfter, isFeasible } from './feasibility.js';
import { hearsMajority, NO_WISHES, type Wishes } from './renewal.js';

export interface SealerInput extends EpochInput {
  readonly tailOf: TailRule;
}

type SealerEvent = EventOf<
  'seal' | 'renew' | 'promised' | 'accepted' | 'refused' | 'delivered' | 'diskCaughtUp'
>;

interface SealerContext extends SealerInput {
  readonly wishes: Wishes;
  /** The highest sealing round seen. */
  readonly round: number;
  readonly promises: Promises | undefined;
  readonly proposals: Proposals | undefined;
  readonly ending: Ending | undefined;
}

function phaseTwo({ proposals, ending }: SealerContext): Ending & { proposals: Proposals } {
  invariant(proposals && ending, 'the ending is planned before it is proposed');
  return { ...ending, proposals };
}

function decisionsOf(context: SealerContext): Decision[] {
  const { tail, succession, firstIndex } = phaseTwo(context);
  return [...tail, succession].map(({ value }, offset) => ({ index: firstIndex + offset, value }));
}

export const sealer = setup({
  types: { context: {} as SealerContext, events: {} as SealerEvent, input: {} as SealerInput },
  guards: {
    hearsMajority: ({ context }) => hearsMajority(context),
    rivalIsAtWork: ({ context: { node } }) => node.replica.votes.promised?.sealing === true,
    isFeasible: ({ context, event }) => event.type === 'renew' && isFeasible(context, event),
    majoritySealed: ({ context: { promises } }) => promises?.hasQuorum === true,
    logHasCaughtUp: ({ context: { promises } }) => promises?.hasCaughtUp === true,
    majorityHoldsTail({ context }) {
      const { tail, proposals } = phaseTwo(context);
      return tail.every((slot) => context.node.replica.isSettled(slot) || proposals.chosen(slot));
    },
    successionIsChosen({ context }) {
      const { succession, proposals } = phaseTwo(context);
      return proposals.chosen(succession) !== undefined;
    },
    rivalOutranksUs: ({ context: { promises }, event }) =>
      event.type === 'refused' && compareBallots(event.ballot, promises?.ballot) === 0,
  },
  actions: {
    // Of two changes at once the first goes ahead. The other is asked for again in the next epoch.
    noteWishes: assign(({ context: { wishes }, event }) => {
      assertEvent(event, 'renew');
      const without = [...new Set([...wishes.without, ...event.without])];
      const { ordering, roster } = (wishes.ordering ?? wishes.roster) ? wishes : event;
      return { wishes: { ordering, roster, without } };
    }),
    // In a large cluster a plain member seldom speaks to any one acceptor.
    pollNewcomers({ context, event }) {
      assertEvent(event, 'renew');
      const { node, epoch } = context;
      const newcomers = acceptorsAfter(context, event).filter(
        (id) => !epoch.acceptors.includes(id),
      );
      node.send(newcomers, progressOf(node, true));
    },
    chooseBallot: assign(({ context }) => {
      const { promised } = context.node.replica.votes;
      const round = Math.max(context.round, promised?.sealing ? promised.round : 0) + 1;
      return { round, promises: new Promises(context, { sealing: true, round }) };
    }),
    askForSeals: ({ context: { promises } }) => promises?.ask(),
    countSeal({ context: { promises }, event }) {
      assertEvent(event, 'promised');
      promises?.record(event);
    },
    planEnding: assign(({ context }) => {
      invariant(context.promises, 'a majority is sealed before the ending is planned');
      const { votes, ballot } = context.promises;
      return { ending: planEnding(context, votes), proposals: new Proposals(context, ballot) };
    }),
    proposeTail({ context }) {
      const { tail, proposals } = phaseTwo(context);
      for (const proposal of tail) proposals.propose(proposal);
    },
    proposeSuccession({ context }) {
      const { succession, proposals } = phaseTwo(context);
      proposals.propose(succession);
    },
    countVote({ context: { proposals }, event }) {
      assertEvent(event, 'accepted');
      proposals?.record(event);
    },
    dropDelivered: ({ context: { proposals } }) => proposals?.dropSettled(),
    resendOverdue: ({ context: { proposals } }) => proposals?.tick(),
    noteRival: assign(({ context: { round }, event }) => {
      assertEvent(event, 'refused');
      return { round: Math.max(round, event.higher.round) };
    }),
    release: ({ context }) =>
      context.node.tell({ type: 'released', decisions: decisionsOf(context), holders: [] }),
    deliver: ({ context }) =>
      context.node.tell({ type: 'ordered', decisions: decisionsOf(context) }),
  },
  delays: {
    retry: ({ context: { node } }) => node.config.timing.heartbeatMs,
    stalled: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'sealer',
  description: 'Ends an epoch, and decides the next by Paxos.',
  context: ({ input }) => ({
    ...input,
    wishes: NO_WISHES,
    round: 0,
    promises: undefined,
    proposals: undefined,
    ending: undefined,
  }),
  initial: 'idle',
  on: {
    renew: [
      { guard: and(['isFeasible', 'hearsMajority']), actions: 'noteWishes' },
      { actions: 'pollNewcomers' },
    ],
  },
  states: {
    idle: {
      on: {
        seal: 'ending',
        renew: {
          guard: and(['isFeasible', 'hearsMajority', not('rivalIsAtWork')]),
          actions: 'noteWishes',
          target: 'ending',
        },
      },
    },
    ending: {
      description: 'Keeps its ballot until refused, so a node that hears nothing outbids no one.',
      entry: 'chooseBallot',
      initial: 'sealing',
      on: { refused: { guard: 'rivalOutranksUs', actions: 'noteRival', target: 'yielding' } },
      states: {
        sealing: {
          entry: 'askForSeals',
          on: { promised: { actions: 'countSeal' } },
          always: { guard: 'majoritySealed', target: 'catchingUp' },
          after: { retry: { target: 'sealing', reenter: true } },
        },
        catchingUp: {
          description: 'The member fetches what the acceptors have already delivered.',
          always: { guard: 'logHasCaughtUp', target: 'proposing' },
          after: { stalled: '#sealer.yielding' },
        },
        proposing: {
          entry: 'planEnding',
          type: 'parallel',
          on: { accepted: { actions: 'countVote' }, delivered: { actions: 'dropDelivered' } },
          states: {
            step: {
              initial: 'storingTail',
              states: {
                storingTail: {
                  entry: 'proposeTail',
                  always: { guard: 'majorityHoldsTail', target: 'deciding' },
                },
                deciding: {
                  entry: 'proposeSuccession',
                  always: { guard: 'successionIsChosen', target: '#sealer.decided' },
                },
              },
            },
            retries: {
              initial: 'waiting',
              states: {
                waiting: {
                  after: { retry: { actions: 'resendOverdue', target: 'waiting', reenter: true } },
                },
              },
            },
          },
        },
      },
    },
    yielding: {
      description: 'Leaves it to a rival, until the acceptor finds that the seal is abandoned.',
      on: { seal: 'ending' },
    },
    decided: {
      description: 'The tail and the next epoch go to the member; again, if its disk was behind.',
      entry: ['release', 'deliver'],
      on: { diskCaughtUp: { actions: 'deliver' } },
    },
  },
});
