// The guards, actions and delays that the sealer's chart names.
import { assertEvent, assign, setup } from 'xstate';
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

export interface SealerContext extends SealerInput {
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

export const steps = setup({
  types: { context: {} as SealerContext, events: {} as SealerEvent, input: {} as SealerInput },
  guards: {
    hearsMajority: ({ context }) => hearsMajority(context),
    rivalIsAtWork: ({ context: { node } }) => isSealed(node.replica),
    isFeasible: ({ context, event }) => event.type === 'renew' && isFeasible(context, event),
    isFirstChangeOfNodes: ({ context: { wishes }, event }) =>
      event.type === 'renew' && !!event.roster && !wishes.roster,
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
});
