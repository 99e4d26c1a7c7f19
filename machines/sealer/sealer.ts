// Ends an epoch and decides the next, whatever the strategy: the reconfiguration of "Virtual
// Consensus in Delos". It is a Paxos proposer whose ballots outrank all ordinary ones. Its phase 1
// is the seal, and also shows all that the epoch may have acknowledged: the tail. Once a majority
// stores that, one more slot decides the tail's end and the next epoch together.
//
// Nothing in the tail is delivered before that decision, since a rival's shorter tail may yet win.
//
// Under `uniform: false` the tail is in the members' logs instead, so they are halted, and a majority
// of the acceptors copy it. If one is missing the seal is given up, and the epoch goes on.
import { and, assertEvent, assign, not, or, setup } from 'xstate';
import { invariant } from '../../core/errors.js';
import { FIRST_BROADCAST_STREAM, type Ballot, type Decision } from '../../core/log.js';
import { covers, type Vector } from '../../core/vector.js';
import { decodeValue } from '../../transport/value.js';
import { compareBallots } from '../acceptor/ballot.js';
import { isSealed } from '../brake/halt.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { progressOf } from '../member/progress.js';
import { Promises } from '../replication/promises.js';
import { Proposals } from '../replication/proposals.js';
import { ANNULMENT, earlierSuccession, planEnding, type Ending, type TailRule } from './ending.js';
import { acceptorsAfter, isFeasible } from './feasibility.js';
import { Muster } from './muster.js';
import { hearsMajority, NO_WISHES, type Wishes } from './renewal.js';

export interface SealerInput extends EpochInput {
  readonly tailOf: TailRule;
}

type SealerEvent = EventOf<
  | 'seal'
  | 'renew'
  | 'promised'
  | 'accepted'
  | 'refused'
  | 'delivered'
  | 'diskCaughtUp'
  | 'present'
  | 'halted'
>;

interface SealerContext extends SealerInput {
  readonly wishes: Wishes;
  /** The highest sealing round seen. */
  readonly round: number;
  readonly promises: Promises | undefined;
  readonly proposals: Proposals | undefined;
  readonly ending: Ending | undefined;
  readonly muster: Muster | undefined;
}

/** Each seal that was given up leaves the next more time, up to this many times as much. */
const MAX_STRETCH = 8;

function ballotOf({ promises }: SealerContext): Ballot {
  invariant(promises, 'a ballot is chosen before it is used');
  return promises.ballot;
}

/** Under `uniform: false`, the streams' ends in a record that may have been chosen already. */
function earlierEnds({ epoch, promises }: SealerContext): Vector | undefined {
  const earlier = epoch.isUnilateral ? earlierSuccession(promises?.votes ?? []) : undefined;
  const ends = earlier && decodeValue(earlier).epoch?.ends;
  return ends?.filter(({ stream }) => stream >= FIRST_BROADCAST_STREAM);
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
    rivalIsAtWork: ({ context: { node } }) => isSealed(node.replica),
    isFeasible: ({ context, event }) => event.type === 'renew' && isFeasible(context, event),
    majoritySealed: ({ context: { promises } }) => promises?.hasQuorum === true,
    logHasCaughtUp({ context }) {
      const { taken } = context.node.replica;
      const ends = earlierEnds(context);
      return ends ? covers(taken, ends) && covers(ends, taken) : !!context.promises?.hasCaughtUp;
    },
    isUnilateral: ({ context: { epoch } }) => epoch.isUnilateral,
    mustHaltMembers: ({ context }) => context.epoch.isUnilateral && !earlierEnds(context),
    allArePresent: ({ context: { muster } }) => muster?.allArePresent === true,
    nobodyIsMissing: ({ context: { muster } }) => muster?.missing.length === 0,
    majorityAnnulled: ({ context: { proposals } }) => proposals?.chosen(ANNULMENT) !== undefined,
    allHaveHalted: ({ context: { muster } }) => muster?.allHaveHalted === true,
    majorityHoldsEnds: ({ context: { muster } }) => muster?.majorityHoldsEnds === true,
    leavesMemberRunning({ context }) {
      const record =
        context.muster?.allHaveHalted && decodeValue(phaseTwo(context).succession.value).epoch;
      return !!record && context.muster.leavesRunning(record);
    },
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
    openRoll: assign({ muster: ({ context }) => new Muster(context, context.wishes.roster) }),
    callRoll: ({ context: { muster } }) => muster?.callRoll(),
    notePresent({ context: { muster }, event }) {
      assertEvent(event, 'present');
      muster?.notePresent(event);
    },
    explainAbsence({ context: { node, muster } }) {
      const absent = muster?.missing.slice(0, 5).join(', ') ?? '';
      node.logger.warn(
        `A new epoch needs every node under uniform: false. No answer from ${absent}.`,
      );
    },
    openAnnulment: assign({
      proposals: ({ context }) => new Proposals(context, ballotOf(context)),
    }),
    proposeAnnulment: ({ context: { proposals } }) => proposals?.propose(ANNULMENT),
    haltMembers: ({ context }) => context.muster?.halt(ballotOf(context)),
    noteHalted({ context: { muster }, event }) {
      assertEvent(event, 'halted');
      muster?.noteHalted(event);
    },
    dismissMembers: ({ context }) => context.muster?.dismiss(ballotOf(context)),
    allowCatchingUp({ context }) {
      const { node, epoch } = context;
      const until = earlierEnds(context);
      if (until)
        node.send(node.self, {
          type: 'halt',
          epoch: epoch.number,
          ballot: ballotOf(context),
          until,
        });
    },
    // Whoever still has one asks again. An old one must not come true by surprise.
    forgetWishes: assign({ wishes: NO_WISHES }),
    askForSeals: ({ context: { promises } }) => promises?.ask(),
    countSeal({ context: { promises }, event }) {
      assertEvent(event, 'promised');
      promises?.record(event);
    },
    planEnding: assign(({ context }) => {
      invariant(context.promises, 'a majority is sealed before the ending is planned');
      const { votes, ballot, returns } = context.promises;
      return {
        ending: planEnding(context, votes, returns),
        proposals: new Proposals(context, ballot),
      };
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
    rollIsOver: ({ context: { node } }) => 3 * node.config.timing.heartbeatMs,
    haltIsTooLong: ({ context: { node, round, muster } }) =>
      (Math.min(round, MAX_STRETCH) * node.config.timing.electionTimeoutMs) / 2 +
      (muster?.diskAllowanceMs ?? 0),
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
    muster: undefined,
  }),
  initial: 'idle',
  on: {
    renew: [
      { guard: and(['isFeasible', 'hearsMajority', not('isUnilateral')]), actions: 'noteWishes' },
      { actions: 'pollNewcomers' },
    ],
  },
  states: {
    idle: {
      on: {
        seal: 'opening',
        renew: {
          guard: and(['isFeasible', 'hearsMajority', not('rivalIsAtWork')]),
          actions: 'noteWishes',
          target: 'opening',
        },
      },
    },
    opening: { always: [{ guard: 'isUnilateral', target: 'calling' }, { target: 'ending' }] },
    calling: {
      description: 'Sees whether all members are there, before it disturbs any.',
      entry: ['openRoll', 'callRoll'],
      on: { present: { actions: 'notePresent' } },
      always: { guard: 'allArePresent', target: 'ending' },
      after: {
        retry: { actions: 'callRoll' },
        rollIsOver: [
          { guard: or(['nobodyIsMissing', 'rivalIsAtWork']), target: 'ending' },
          { actions: ['explainAbsence', 'forgetWishes'], target: 'idle' },
        ],
      },
    },
    ending: {
      description: 'Keeps its ballot until refused, so a node that hears nothing outbids no one.',
      entry: 'chooseBallot',
      initial: 'sealing',
      on: {
        accepted: { actions: 'countVote' },
        refused: { guard: 'rivalOutranksUs', actions: 'noteRival', target: 'yielding' },
      },
      states: {
        sealing: {
          entry: 'askForSeals',
          on: { promised: { actions: 'countSeal' } },
          always: [
            {
              guard: and(['majoritySealed', 'mustHaltMembers']),
              actions: 'openAnnulment',
              target: 'annulling',
            },
            { guard: 'majoritySealed', target: 'catchingUp' },
          ],
          after: { retry: { target: 'sealing', reenter: true } },
        },
        annulling: {
          description: 'Makes sure that no earlier seal can end the epoch.',
          entry: 'proposeAnnulment',
          always: [
            { guard: and(['majorityAnnulled', 'nobodyIsMissing']), target: 'mustering' },
            { guard: 'majorityAnnulled', target: '#sealer.givingUp' },
          ],
          after: { retry: { target: 'annulling', reenter: true } },
        },
        mustering: {
          initial: 'halting',
          on: { halted: { actions: 'noteHalted' } },
          after: { haltIsTooLong: '#sealer.givingUp' },
          states: {
            halting: {
              entry: 'haltMembers',
              always: { guard: 'allHaveHalted', target: 'gathering' },
              after: { retry: { target: 'halting', reenter: true } },
            },
            gathering: {
              description: 'Each member fetches what the others had.',
              entry: 'haltMembers',
              always: { guard: 'majorityHoldsEnds', target: '#sealer.ending.proposing' },
              after: { retry: { target: 'gathering', reenter: true } },
            },
          },
        },
        catchingUp: {
          description: 'The member fetches what the acceptors have already delivered.',
          entry: 'allowCatchingUp',
          always: { guard: 'logHasCaughtUp', target: 'proposing' },
          after: { stalled: '#sealer.yielding' },
        },
        proposing: {
          entry: 'planEnding',
          type: 'parallel',
          on: { delivered: { actions: 'dropDelivered' } },
          states: {
            step: {
              initial: 'storingTail',
              states: {
                storingTail: {
                  entry: 'proposeTail',
                  always: [
                    { guard: 'leavesMemberRunning', target: '#sealer.givingUp' },
                    { guard: 'majorityHoldsTail', target: 'deciding' },
                  ],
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
      // There the rival may give up, and the epoch go on.
      always: { guard: 'isUnilateral', actions: 'forgetWishes', target: 'idle' },
    },
    givingUp: {
      description: 'Lets the members go on, and leaves them in peace for a while.',
      entry: ['dismissMembers', 'forgetWishes'],
      after: { stalled: 'idle' },
    },
    decided: {
      description: 'The tail and the next epoch go to the member; again, if its disk was behind.',
      entry: ['release', 'deliver'],
      on: { diskCaughtUp: { actions: 'deliver' } },
    },
  },
});
