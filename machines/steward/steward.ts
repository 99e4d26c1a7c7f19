// Carries users' wishes for another ordering to the acceptors: those of `tutti apply`, and that of a
// cluster file which was edited since this node last started. The file's wish counts only while the
// cluster still orders as the file said before, so a stale file undoes nothing.
import { assertEvent, setup } from 'xstate';
import { ALL_EPOCHS } from '../../storage/notes.js';
import type { EpochInput, NodeContext, NodeInput } from '../context.js';
import type { EventOf } from '../events.js';
import { describeOrdering } from '../plan.js';
import { askForRenewal, hearsMajority, pollAcceptors } from '../sealer/renewal.js';

/** What the file said at the last start whose wish was dealt with. */
const NOTE = 'ordering';

function inFile({ planner }: NodeContext): string {
  return describeOrdering(planner.wanted);
}

function inCluster({ replica }: NodeContext): string | undefined {
  return replica.epoch && describeOrdering(replica.epoch.record);
}

function atLastStart({ replica }: NodeContext): string | undefined {
  return replica.notes.get(NOTE, ALL_EPOCHS);
}

function inEpoch<Result>(
  node: NodeContext,
  work: (input: EpochInput) => Result,
): Result | undefined {
  return node.replica.epoch && work({ node, epoch: node.replica.epoch });
}

function objectionToFile({ planner, replica }: NodeContext): string | undefined {
  return planner.objection(planner.wanted, replica.epoch?.record.participants ?? []);
}

export const steward = setup({
  types: {
    context: {} as NodeInput,
    events: {} as EventOf<'apply' | 'delivered'>,
    input: {} as NodeInput,
  },
  guards: {
    fileWasEdited: ({ context: { node } }) => inFile(node) !== (atLastStart(node) ?? inFile(node)),
    clusterHoldsPrevious: ({ context: { node } }) =>
      inCluster(node) === atLastStart(node) && !objectionToFile(node),
    // This node's own log may be old, and say what the cluster has long since changed.
    epochIsCurrent: ({ context: { node } }) => inEpoch(node, hearsMajority) === true,
    isAboutThisEpoch: ({ context: { node }, event }) =>
      event.type === 'apply' && event.epoch === node.replica.epoch?.number,
    ledgerIsOverfull: ({ context: { node } }) =>
      node.replica.ledger.isOverfull && node.replica.epoch?.votesHere === true,
  },
  actions: {
    askForFile({ context: { node } }) {
      inEpoch(node, (input) =>
        askForRenewal(input, { ordering: node.planner.wanted, without: [] }),
      );
    },
    askForClient({ context: { node }, event }) {
      assertEvent(event, 'apply');
      inEpoch(node, (input) => askForRenewal(input, { ordering: event.ordering, without: [] }));
    },
    askForFreshEpoch: ({ context: { node } }) => inEpoch(node, askForRenewal),
    pollAcceptors: ({ context: { node } }) => inEpoch(node, pollAcceptors),
    noteFile({ context: { node } }) {
      if (atLastStart(node) !== inFile(node))
        node.replica.notes.set(NOTE, ALL_EPOCHS, inFile(node));
    },
    warnIfOverruled({ context: { node } }) {
      if (inCluster(node) === inFile(node)) return;
      node.logger.warn(
        `The cluster orders by ${inCluster(node) ?? ''}, and this node follows it, though its file ` +
          `says ${inFile(node)}. ${objectionToFile(node) ?? 'Run "tutti apply" to change the cluster'}.`,
      );
    },
  },
  delays: { check: ({ context: { node } }) => 2 * node.config.timing.heartbeatMs },
}).createMachine({
  id: 'steward',
  context: ({ input }) => input,
  initial: 'starting',
  on: { apply: { guard: 'isAboutThisEpoch', actions: 'askForClient' } },
  states: {
    starting: {
      always: [
        { guard: 'fileWasEdited', target: 'asking' },
        { actions: 'noteFile', target: 'comparing' },
      ],
    },
    asking: {
      description: 'The edit is noted only once it is dealt with, so a crash does not lose it.',
      after: {
        check: [
          { guard: 'clusterHoldsPrevious', actions: 'askForFile', target: 'asking', reenter: true },
          {
            guard: 'epochIsCurrent',
            actions: ['noteFile', 'warnIfOverruled'],
            target: 'following',
          },
          { actions: 'pollAcceptors', target: 'asking', reenter: true },
        ],
      },
    },
    comparing: {
      after: {
        check: [
          { guard: 'epochIsCurrent', actions: 'warnIfOverruled', target: 'following' },
          { actions: 'pollAcceptors', target: 'comparing', reenter: true },
        ],
      },
    },
    following: { on: { delivered: { guard: 'ledgerIsOverfull', target: 'crowded' } } },
    crowded: {
      description: 'Where each node has its own order, senders are forgotten only between epochs.',
      entry: 'askForFreshEpoch',
      after: { check: 'following' },
    },
  },
});
