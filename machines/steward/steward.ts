// Carries users' wishes to the acceptors: those of `tutti apply`, and that of a cluster file whose
// ordering was edited since this node last started. The file's wish counts only while the
// cluster still orders as the file said before, so a stale file undoes nothing.
import { assertEvent, not, or, setup } from 'xstate';
import { ALL_EPOCHS } from '../../storage/notes.js';
import type { EpochInput, NodeContext, NodeInput } from '../context.js';
import type { EventOf } from '../events.js';
import { topicMembersOf } from '../member/topics.js';
import { describeOrdering, showOrdering } from '../plan.js';
import { askForRenewal, hearsMajority, pollAcceptors } from '../sealer/renewal.js';

/** What the file said at the last start whose wish was dealt with. */
const NOTE = 'ordering';
/** The wish that has been put to the cluster, and is not yet known to be dealt with. */
const WISH_NOTE = 'wish';

function inFile({ planner }: NodeContext): string {
  return describeOrdering(planner.wanted);
}

function inCluster({ replica }: NodeContext): string | undefined {
  return replica.epoch && describeOrdering(replica.epoch.record);
}

/** The wish, and the epoch since which the cluster had ordered as it did when that was put. */
function lastWish({ replica }: NodeContext): { since: number; ordering: string } | undefined {
  const [, since, ordering] =
    /^(\d+) (.+)$/.exec(replica.notes.get(WISH_NOTE, ALL_EPOCHS) ?? '') ?? [];
  return ordering === undefined ? undefined : { since: Number(since), ordering };
}

function orderedSince({ replica }: NodeContext): number {
  return replica.reigns.at(-1)?.since ?? 0;
}

/** The ordering has changed since the wish was put, if only there and back. */
function hasLapsed(node: NodeContext): boolean {
  const wish = lastWish(node);
  return wish !== undefined && wish.since !== orderedSince(node);
}

/** What the file said before it was edited. With a wish pending, the cluster may hold either. */
function beforeEdit(node: NodeContext): (string | undefined)[] {
  const settled = hasLapsed(node) ? undefined : node.replica.notes.get(NOTE, ALL_EPOCHS);
  const earlier = [settled, lastWish(node)?.ordering];
  return earlier.filter((ordering) => ordering !== undefined && ordering !== inFile(node));
}

function inEpoch<Result>(
  node: NodeContext,
  work: (input: EpochInput) => Result,
): Result | undefined {
  return node.replica.epoch && work({ node, epoch: node.replica.epoch });
}

function objectionToFile(node: NodeContext): string | undefined {
  const { planner, replica } = node;
  const cluster = {
    acceptors: replica.epoch?.acceptors.length ?? 0,
    actors: replica.registry.size,
    partial: topicMembersOf(node).size,
  };
  return planner.objection(planner.wanted, cluster);
}

export const steward = setup({
  types: {
    context: {} as NodeInput,
    events: {} as EventOf<'apply' | 'delivered' | 'wishNoted'>,
    input: {} as NodeInput,
  },
  guards: {
    fileWasEdited: ({ context: { node } }) => beforeEdit(node).length > 0,
    clusterHoldsPrevious: ({ context: { node } }) =>
      beforeEdit(node).includes(inCluster(node)) && !objectionToFile(node),
    // This node's own log may be old, and say what the cluster has long since changed.
    epochIsCurrent: ({ context: { node } }) => inEpoch(node, hearsMajority) === true,
    // Enough for a warning, and it spares the acceptors a poll by every member.
    isLevelWithPeers({ context: { node } }) {
      const number = node.replica.epoch?.number ?? Infinity;
      return node.peers.inEpoch(number).length > 0 && node.peers.inEpochAfter(number).length === 0;
    },
    isAboutThisEpoch: ({ context: { node }, event }) =>
      event.type === 'apply' && event.epoch === node.replica.epoch?.number,
    ledgerIsOverfull: ({ context: { node } }) =>
      node.replica.ledger.isOverfull && node.replica.epoch?.votesHere === true,
  },
  actions: {
    askForFile({ context: { node } }) {
      inEpoch(node, (input) => askForRenewal(input, { ordering: node.planner.wanted }));
    },
    askForClient({ context: { node }, event }) {
      assertEvent(event, 'apply');
      const { ordering, roster } = event;
      inEpoch(node, (input) => askForRenewal(input, { ordering, roster }));
    },
    askForFreshEpoch: ({ context: { node } }) => inEpoch(node, askForRenewal),
    pollAcceptors: ({ context: { node } }) => inEpoch(node, pollAcceptors),
    noteWish({ context: { node } }) {
      const { notes } = node.replica;
      notes.set(NOTE, ALL_EPOCHS, inCluster(node) ?? '');
      notes.set(WISH_NOTE, ALL_EPOCHS, `${orderedSince(node)} ${inFile(node)}`, () => {
        node.tell({ type: 'wishNoted' });
      });
    },
    noteFile({ context: { node } }) {
      const { notes } = node.replica;
      if (notes.get(NOTE, ALL_EPOCHS) !== inFile(node)) notes.set(NOTE, ALL_EPOCHS, inFile(node));
      if (lastWish(node)) notes.set(WISH_NOTE, ALL_EPOCHS, '');
    },
    warnIfOverruled({ context: { node } }) {
      if (inCluster(node) === inFile(node)) return;
      node.logger.warn(
        `The cluster orders by ${showOrdering(inCluster(node) ?? '')}, and this node follows it, though its file ` +
          `says ${showOrdering(inFile(node))}. ${objectionToFile(node) ?? 'Run "tutti apply" to change the cluster'}.`,
      );
    },
  },
  delays: { check: ({ context: { node } }) => 2 * node.config.timing.heartbeatMs },
}).createMachine({
  id: 'steward',
  description: 'Carries a wish for another ordering or other nodes to the acceptors.',
  context: ({ input }) => input,
  initial: 'starting',
  on: { apply: { guard: 'isAboutThisEpoch', actions: 'askForClient' } },
  states: {
    starting: {
      always: [
        { guard: 'fileWasEdited', target: 'wishing' },
        { actions: 'noteFile', target: 'comparing' },
      ],
    },
    wishing: {
      description: 'The edit is noted only once it is dealt with, so a crash does not lose it.',
      initial: 'catchingUp',
      onDone: { actions: ['noteFile', 'warnIfOverruled'], target: 'following' },
      states: {
        catchingUp: {
          after: {
            check: [
              {
                guard: not('epochIsCurrent'),
                actions: 'pollAcceptors',
                target: 'catchingUp',
                reenter: true,
              },
              { guard: 'clusterHoldsPrevious', target: 'noting' },
              { target: 'dealtWith' },
            ],
          },
        },
        noting: {
          description: 'So that after a crash it does not ask for what was granted and undone.',
          entry: 'noteWish',
          on: { wishNoted: 'asking' },
        },
        asking: {
          initial: 'checking',
          states: {
            checking: {
              always: [
                { guard: 'clusterHoldsPrevious', actions: 'askForFile', target: 'waiting' },
                { target: '#steward.wishing.dealtWith' },
              ],
            },
            waiting: { after: { check: 'checking' } },
          },
        },
        dealtWith: { type: 'final' },
      },
    },
    comparing: {
      after: {
        check: [
          {
            guard: or(['epochIsCurrent', 'isLevelWithPeers']),
            actions: 'warnIfOverruled',
            target: 'following',
          },
          { target: 'comparing', reenter: true },
        ],
      },
    },
    following: {
      always: { guard: 'ledgerIsOverfull', target: 'crowded' },
      on: { delivered: { guard: 'ledgerIsOverfull', target: 'crowded' } },
    },
    crowded: {
      description: 'Where each node has its own order, senders are forgotten only between epochs.',
      entry: 'askForFreshEpoch',
      after: { check: 'following' },
    },
  },
});
