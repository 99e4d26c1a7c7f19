// Sees a node in and out. A removed node stays until a majority of the acceptors that follow it hold
// the log, since until then it may have the only copy; and one that is told to stop first hands any
// office to a peer, so that the cluster need not notice that it is gone.
import { and, not, setup } from 'xstate';
import { TuttiError } from '../../core/errors.js';
import { printable } from '../../core/text.js';
import type { NodeContext, NodeInput } from '../context.js';
import type { EventOf } from '../events.js';
import { NO_WISHES, pollAcceptors, reportInEpoch, votersHeard } from '../sealer/renewal.js';
import { describeChanges, targetOf } from './changes.js';

const LISTED_CHANGES = 5;

/** The other acceptors that vote in this node's epoch, with what they have said of themselves. */
function otherVoters(node: NodeContext): { id: string; length: number; storedEpoch: number }[] {
  const { epoch } = node.replica;
  if (!epoch) return [];
  return votersHeard({ node, epoch }).flatMap((id) => {
    const report = reportInEpoch({ node, epoch }, id);
    return id !== node.self && report?.healthy
      ? [{ id, length: report.length, storedEpoch: report.storedEpoch }]
      : [];
  });
}

function hasStream({ self, replica }: NodeContext): boolean {
  const { epoch } = replica;
  return (
    !!epoch && !epoch.isRelayed && epoch.record.layout.streams.some(({ node }) => node === self)
  );
}

function majorityIn({ replica }: NodeContext): number {
  return replica.epoch?.majority ?? Infinity;
}

export const usher = setup({
  types: {
    context: {} as NodeInput,
    events: {} as EventOf<'delivered' | 'orderingChanged' | 'leaving'>,
    input: {} as NodeInput,
  },
  guards: {
    hasLog: ({ context: { node } }) => node.replica.epoch !== undefined,
    wasMember: ({ context: { node } }) => node.run.standing === 'inside',
    wasOutside: ({ context: { node } }) => node.run.standing === 'outside',
    votesHere: ({ context: { node } }) => node.replica.epoch?.votesHere === true,
    isOutsider: ({ context: { node } }) => node.directory.isOutsider(node.self),
    // Its own log may be old, and say what the cluster has long since changed.
    isLevelWithPeers({ context: { node } }) {
      const number = node.replica.epoch?.number ?? Infinity;
      const isAlone = node.replica.epoch?.acceptors.every((id) => id === node.self) === true;
      return (
        (isAlone || node.peers.inEpoch(number).length > 0) &&
        node.peers.inEpochAfter(number).length === 0
      );
    },
    successorsHoldLog: ({ context: { node } }) =>
      otherVoters(node).filter(({ storedEpoch }) => storedEpoch >= node.directory.since).length >=
      majorityIn(node),
    holdsOffice: ({ context: { node } }) => node.ordering.leader === node.self || hasStream(node),
    othersCanGoOn: ({ context: { node } }) =>
      otherVoters(node).length >= majorityIn(node) &&
      (!hasStream(node) || node.peers.serving().length > 0),
    peerHoldsOffice: ({ context: { node } }) =>
      node.ordering.leader !== undefined ||
      (node.replica.epoch?.record.layout.streams.length ?? 0) > 0,
  },
  actions: {
    compareWithFile({ context: { node } }) {
      const { roster, file } = node.directory;
      // A node may join by a file that gives it no roles yet, as under `up`.
      if (node.provenance.isNew || !node.directory.isFullMember(node.self)) return;
      const changes = describeChanges(roster, targetOf(roster, file));
      if (changes.length === 0) return;
      const listed =
        changes.slice(0, LISTED_CHANGES).join('; ') +
        (changes.length > LISTED_CHANGES ? '; ...' : '');
      node.logger.warn(
        `The cluster file differs from the cluster, which this node follows. "tutti apply" with this file would ${printable(listed)}.`,
      );
    },
    noteMembership({ context: { node } }) {
      node.run.standing = 'inside';
    },
    noteOutside({ context: { node } }) {
      node.run.standing = 'outside';
    },
    explainWait({ context: { node } }) {
      node.logger.warn(
        'The cluster does not have this node. It serves nobody until "tutti apply" adds it.',
      );
    },
    handOver({ context: { node } }) {
      const { epoch } = node.replica;
      const [heir] = otherVoters(node).sort((left, right) => right.length - left.length);
      if (!epoch || !heir) return;
      // Whoever ends an epoch is the next one's sequencer.
      const needsEpoch = epoch.record.layout.sequencer !== null || hasStream(node);
      const renewal = {
        type: 'renew',
        epoch: epoch.number,
        ...NO_WISHES,
        without: [node.self],
      } as const;
      node.send(heir.id, needsEpoch ? renewal : { type: 'succeed', epoch: epoch.number });
    },
    pollAcceptors({ context: { node } }) {
      if (node.replica.epoch) pollAcceptors({ node, epoch: node.replica.epoch });
    },
    explainHandOver: ({ context: { node } }) => node.logger.info('Handing over before it stops.'),
    letGo: ({ context: { node } }) => node.tell({ type: 'handedOver' }),
    retire({ context: { node } }) {
      node.fail(
        new TuttiError('REMOVED', `node "${node.self}" has been removed from the cluster.`),
      );
    },
  },
  delays: {
    check: ({ context: { node } }) => 2 * node.config.timing.heartbeatMs,
    retry: ({ context: { node } }) => node.config.timing.heartbeatMs,
  },
}).createMachine({
  id: 'usher',
  description: 'Sees a node in and out: retires one that is removed, and hands over before a stop.',
  context: ({ input }) => input,
  initial: 'starting',
  on: {
    leaving: [
      {
        guard: and(['holdsOffice', 'othersCanGoOn']),
        actions: 'explainHandOver',
        target: '.handingOver',
      },
      { target: '.free' },
    ],
  },
  states: {
    starting: {
      always: [
        { guard: and(['hasLog', not('isOutsider'), not('wasOutside')]), target: 'inside' },
        { guard: and(['hasLog', 'wasMember']), target: 'retiring' },
        { target: 'outside' },
      ],
    },
    outside: {
      description:
        'New, or removed before it started. The log that it copies may tell of a namesake.',
      entry: 'noteOutside',
      on: { delivered: { guard: 'votesHere', target: 'inside' } },
      after: {
        check: [
          { guard: not('isLevelWithPeers'), target: 'outside', reenter: true },
          { guard: 'isOutsider', actions: 'explainWait', target: 'outside', reenter: true },
          { target: 'inside' },
        ],
      },
    },
    inside: {
      entry: 'noteMembership',
      initial: 'comparing',
      on: { delivered: {} },
      always: { guard: 'isOutsider', target: 'retiring' },
      states: {
        comparing: {
          after: {
            check: [
              { guard: 'isLevelWithPeers', actions: 'compareWithFile', target: 'settled' },
              { target: 'comparing', reenter: true },
            ],
          },
        },
        settled: {},
      },
    },
    retiring: {
      description: 'Removed. It serves its log until a majority of the acceptors have that.',
      entry: 'pollAcceptors',
      after: {
        check: [
          { guard: not('isOutsider'), target: 'inside' },
          { guard: and(['successorsHoldLog', 'isLevelWithPeers']), target: 'retired' },
          { target: 'retiring', reenter: true },
        ],
      },
    },
    retired: { entry: 'retire' },
    handingOver: {
      entry: 'handOver',
      always: { guard: and([not('holdsOffice'), 'peerHoldsOffice']), target: 'free' },
      on: { delivered: {}, orderingChanged: {} },
      after: { retry: { target: 'handingOver', reenter: true } },
    },
    free: { entry: 'letGo' },
  },
});
