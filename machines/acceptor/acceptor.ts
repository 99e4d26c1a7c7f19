// The Paxos acceptor, shared by every strategy. It promises and votes, and answers only once the
// disk has what it says. Promising a sealing ballot is the seal: no ordinary ballot outranks one,
// so from then on the acceptor helps to end the epoch and to do nothing else.
import { and, assertEvent, not, setup } from 'xstate';
import { LOOKAHEAD_ENTRIES } from '../../core/limits.js';
import { pageOf } from '../../core/log.js';
import { isSealed } from '../brake/halt.js';
import { isLagging, jittered, writeAllowanceMs, type EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { askForRenewal, votersHeard } from '../sealer/renewal.js';
import { compareBallots, compareSlots } from './ballot.js';

type Request = EventOf<'prepare' | 'accept'>;
type AcceptorEvent = Request | EventOf<'progress' | 'halt'>;

const MAX_STRETCH = 4;

/** How a request's ballot compares with the promise. */
function rank({ node }: EpochInput, event: AcceptorEvent): number {
  assertEvent(event, ['prepare', 'accept', 'halt']);
  return compareBallots(event.ballot, node.replica.votes.promised);
}

export const acceptor = setup({
  types: { context: {} as EpochInput, events: {} as AcceptorEvent, input: {} as EpochInput },
  guards: {
    folderIsAdmitted: ({ context: { epoch } }) => epoch.votesHere,
    hasCaughtUp: ({ context: { node } }) => !isLagging(node),
    hearsVoter: ({ context }) => votersHeard(context).length > 0,
    isOutranked: ({ context, event }) => rank(context, event) < 0,
    isNewBallot: ({ context, event }) => rank(context, event) > 0,
    hasVoted: ({ context: { node }, event }) =>
      event.type === 'accept' &&
      compareBallots(event.ballot, node.replica.votes.get(event)?.ballot) === 0,
    contradictsVote({ context: { node }, event }) {
      assertEvent(event, 'accept');
      const held = node.replica.votes.get(event);
      if (!held || compareBallots(event.ballot, held.ballot) !== 0) return false;
      return Buffer.compare(held.value, event.value) !== 0;
    },
    promisedToSeal: ({ context: { node } }) => isSealed(node.replica),
    // A slot in the log needs no vote, and its proposer will learn so. Votes far ahead of the log
    // or of the disk would pile up in memory.
    hasRoomForVote({ context: { node }, event }) {
      assertEvent(event, 'accept');
      const ahead = event.slot - node.replica.settledSlot(event.stream);
      return ahead >= 1 && ahead <= LOOKAHEAD_ENTRIES && !node.replica.journal.isCongested;
    },
  },
  actions: {
    promise({ context: { node, epoch }, event }) {
      assertEvent(event, ['prepare', 'accept']);
      node.replica.votes.promise(event.ballot);
      node.tell({ type: 'pledged', epoch: epoch.number, ballot: event.ballot });
    },
    reportVotes({ context: { node }, event }) {
      assertEvent(event, 'prepare');
      const { from, epoch, ballot, after } = event;
      const { votes, standing } = node.replica;
      const remaining = votes.all().filter((vote) => compareSlots(vote, after) > 0);
      const page = pageOf(remaining.sort(compareSlots), node.tuning.pageBytes);
      const report = {
        length: standing.length,
        seen: standing.seen,
        after,
        votes: page,
        more: page.length < remaining.length,
      };
      votes.whenPromiseIsStored(() =>
        node.send(from, { type: 'promised', epoch, ballot, ...report }),
      );
    },
    vote({ context: { node }, event }) {
      assertEvent(event, 'accept');
      node.replica.votes.cast(event);
    },
    confirmVote({ context: { node }, event }) {
      assertEvent(event, 'accept');
      const { from, epoch, ballot, stream, slot } = event;
      const { journal } = node.replica;
      journal.whenDurable(() => node.send(from, { type: 'accepted', epoch, ballot, stream, slot }));
    },
    refuse({ context: { node }, event }) {
      assertEvent(event, ['prepare', 'accept']);
      const { from, epoch, ballot } = event;
      const higher = node.replica.votes.promised;
      if (higher) node.send(from, { type: 'refused', epoch, ballot, higher });
    },
    reportContradiction({ context: { node }, event }) {
      assertEvent(event, 'accept');
      const { from, stream, slot } = event;
      node.logger.error(
        `Refused a second value from "${from}" for slot ${slot} of stream ${stream} under one ballot.`,
      );
    },
    finishSeal({ context: { node, epoch } }) {
      node.tell({ type: 'seal', epoch: epoch.number });
    },
    explainAbstention({ context: { node } }) {
      node.logger.warn(
        'This data folder is not the one that the cluster knows, so earlier votes may be lost. ' +
          'The node copies the log from its peers, and votes again once they have admitted it.',
      );
    },
    askForAdmission: ({ context }) => askForRenewal(context),
  },
  delays: {
    // Each sealer that has failed gives the next more time, in case disks are slow.
    sealIsAbandoned({ context: { node } }) {
      const stretch = Math.min(node.replica.votes.promised?.round ?? 1, MAX_STRETCH);
      return (
        jittered(node, stretch * node.config.timing.electionTimeoutMs) + 2 * writeAllowanceMs(node)
      );
    },
    admissionRetry: ({ context: { node } }) => node.config.timing.electionTimeoutMs / 2,
  },
}).createMachine({
  id: 'acceptor',
  description: 'Promises and votes, and answers once its disk has that.',
  context: ({ input }) => input,
  initial: 'starting',
  states: {
    starting: {
      always: [{ guard: 'folderIsAdmitted', target: 'voting' }, { target: 'abstaining' }],
    },
    voting: {
      initial: 'open',
      on: {
        prepare: [
          { guard: 'isOutranked', actions: 'refuse' },
          { guard: 'isNewBallot', actions: ['promise', 'reportVotes'], target: '.open' },
          { actions: 'reportVotes' },
        ],
        accept: [
          { guard: 'isOutranked', actions: 'refuse' },
          { guard: 'contradictsVote', actions: 'reportContradiction' },
          { guard: 'hasVoted', actions: 'confirmVote' },
          { guard: not('hasRoomForVote') },
          { guard: 'isNewBallot', actions: ['promise', 'vote', 'confirmVote'], target: '.open' },
          { guard: 'promisedToSeal', actions: ['vote', 'confirmVote'], target: '.sealed' },
          { actions: ['vote', 'confirmVote'] },
        ],
      },
      states: {
        open: {
          description: 'Votes for whoever has the highest ballot.',
          always: { guard: 'promisedToSeal', target: 'sealed' },
        },
        sealed: {
          description: 'Only a sealer is heard. If none is making headway, this node takes over.',
          on: { halt: { guard: not('isOutranked'), target: 'sealed', reenter: true } },
          after: {
            sealIsAbandoned: [
              { guard: 'promisedToSeal', actions: 'finishSeal', target: 'sealed', reenter: true },
              { target: 'open' },
            ],
          },
        },
      },
    },
    abstaining: {
      description: 'The epoch names another data folder, so votes may have been forgotten.',
      entry: 'explainAbstention',
      initial: 'catchingUp',
      states: {
        catchingUp: {
          on: {
            progress: { guard: and(['hasCaughtUp', 'hearsVoter']), target: 'applying' },
          },
        },
        applying: {
          description: 'Asks for a new epoch that names this folder.',
          entry: 'askForAdmission',
          after: { admissionRetry: 'catchingUp' },
        },
      },
    },
  },
});
