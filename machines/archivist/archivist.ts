// Keeps a node's start short and its disk bounded. It closes each full segment with a snapshot, and
// drops the oldest segments as `retention` says. A snapshot holds all that follows from the entries
// before it, replicated actors included, so nothing but a reader can miss them.
import { and, not, setup } from 'xstate';
import { outgrows } from '../../storage/retention.js';
import { jittered, type NodeContext, type NodeInput } from '../context.js';
import type { EventOf } from '../events.js';
import { askForRenewal } from '../sealer/renewal.js';

/** In election timeouts. */
const COPYING_PAUSE = 2;

/** A peer that copies the oldest segment would have to start over, so the bounds give way a while. */
function stretchOf({ clock, config, floorCopiedAt }: NodeContext): number {
  return clock.now() - floorCopiedAt < COPYING_PAUSE * config.timing.electionTimeoutMs ? 2 : 1;
}

export const archivist = setup({
  types: {
    context: {} as NodeInput,
    events: {} as EventOf<'delivered' | 'archived'>,
    input: {} as NodeInput,
  },
  guards: {
    segmentIsFull: ({ context: { node } }) =>
      node.replica.epoch !== undefined && node.replica.archive.fullness >= 1,
    logsAreLinedUp: ({ context: { node } }) => node.replica.isLinedUp,
    diskIsAtWork: ({ context: { node } }) => node.replica.archive.isBusy,
    retentionIsExceeded({ context: { node } }) {
      const { archive } = node.replica;
      return archive.wantedFloor(stretchOf(node)) !== archive.floor;
    },
  },
  actions: {
    takeSnapshot({ context: { node } }) {
      if (outgrows(node.replica.archive.latest, node.config.retention ?? {})) {
        node.logger.warn(
          'A snapshot takes over a quarter of retention.maxBytes, so the data folder may exceed that.',
        );
      }
      node.replica.takeSnapshot();
    },
    dropOldLog: ({ context: { node } }) => node.replica.dropOldLog(stretchOf(node)),
    awaitDisk({ context: { node } }) {
      void node.replica.archive.idle().then(() => node.tell({ type: 'archived' }));
    },
    askForFreshEpoch({ context: { node } }) {
      if (node.replica.epoch) askForRenewal({ node, epoch: node.replica.epoch });
    },
  },
  delays: {
    check: ({ context: { node } }) => jittered(node, node.config.timing.electionTimeoutMs),
  },
}).createMachine({
  id: 'archivist',
  description: 'Closes each full segment with a snapshot, and drops what retention lets go.',
  context: ({ input }) => input,
  initial: 'filling',
  states: {
    filling: {
      description: 'The journal grows.',
      on: { delivered: { guard: and(['segmentIsFull', 'logsAreLinedUp']), target: 'judging' } },
      always: { guard: 'diskIsAtWork', target: 'writing' },
      after: {
        check: [
          {
            guard: and(['segmentIsFull', not('logsAreLinedUp')]),
            actions: 'askForFreshEpoch',
            target: 'judging',
          },
          { target: 'judging' },
        ],
      },
    },
    judging: {
      description: 'Where each node has its own order, logs line up only as an epoch begins.',
      always: [
        { guard: 'diskIsAtWork', target: 'writing' },
        { guard: 'retentionIsExceeded', actions: 'dropOldLog', target: 'writing' },
        {
          guard: and(['segmentIsFull', 'logsAreLinedUp']),
          actions: 'takeSnapshot',
          target: 'writing',
        },
        { target: 'filling' },
      ],
    },
    writing: {
      description: 'A snapshot is synced, or files are removed.',
      entry: 'awaitDisk',
      on: { archived: 'judging' },
    },
  },
});
