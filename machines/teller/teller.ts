// An acceptor's part in the fast path of `decide`: Algorithm 6.4 of "Consensus Variants". There each
// process broadcasts its own proposal. Here any node may propose, or only one, so an acceptor picks the
// first value that it hears for a key. The pick is on its disk, and holds until the epoch ends.
import { and, assertEvent, assign, not, or, setup } from 'xstate';
import { jittered, type EpochInput, type NodeContext } from '../context.js';
import type { EventOf } from '../events.js';
import { askForRenewal } from '../sealer/renewal.js';

interface TellerContext extends EpochInput {
  /** Those that it held when the wait began. */
  readonly keys: readonly string[];
}

function hasRoom({ replica: { picks, journal, registry } }: NodeContext): boolean {
  return !picks.isFull && !journal.isCongested && !registry.agreements.instances.isFull;
}

export const teller = setup({
  types: {
    context: {} as TellerContext,
    events: {} as EventOf<'bid' | 'pledged' | 'cluttered'>,
    input: {} as EpochInput,
  },
  guards: {
    promisedToSeal: ({ context: { node } }) => node.replica.votes.promised?.sealing === true,
    holdsPicks: ({ context: { node } }) => node.replica.picks.size > 0,
    // Acceptors that are full of different keys would give none of them a majority.
    isClogged: ({ context: { node, keys } }) =>
      node.replica.picks.isFull && keys.every((key) => node.replica.picks.get(key)),
    isCluttered: ({ context: { node } }) => node.replica.registry.agreements.isCluttered,
  },
  actions: {
    pickFirstValues({ context: { node }, event }) {
      assertEvent(event, 'bid');
      const { picks, registry } = node.replica;
      for (const pick of event.picks) {
        const isOpen = !picks.get(pick.key) && registry.agreements.takesPicks(pick.key);
        if (isOpen && hasRoom(node)) picks.cast(pick);
      }
    },
    reportPicks({ context: { node, epoch }, event }) {
      assertEvent(event, 'bid');
      const picks = event.picks.flatMap(({ key }) => node.replica.picks.get(key) ?? []);
      // Where all propose at once, this is the one step: nobody waits for an answer to its own bid.
      const to = event.from === node.self ? epoch.acceptors : event.from;
      if (picks.length === 0) return;
      node.replica.journal.whenDurable(() =>
        node.send(to, { type: 'picked', epoch: epoch.number, picks }),
      );
    },
    noteHeld: assign({
      keys: ({ context }) => context.node.replica.picks.all().map(({ key }) => key),
    }),
    handOrphansToBidder({ context: { node, epoch, keys } }) {
      const picks = keys.flatMap((key) => node.replica.picks.get(key) ?? []);
      if (picks.length > 0) node.tell({ type: 'orphaned', epoch: epoch.number, picks });
    },
    askForRenewal: ({ context }) => askForRenewal(context),
  },
  delays: {
    proposerIsOverdue: ({ context: { node } }) =>
      jittered(node, node.config.timing.electionTimeoutMs),
  },
}).createMachine({
  id: 'teller',
  description: 'Picks the first value that it hears for a key, on disk.',
  context: ({ input }) => ({ ...input, keys: [] }),
  initial: 'open',
  states: {
    open: {
      initial: 'clear',
      always: { guard: 'promisedToSeal', target: 'sealed' },
      on: {
        bid: [
          { guard: 'promisedToSeal', actions: 'reportPicks' },
          { actions: ['pickFirstValues', 'reportPicks'] },
        ],
        pledged: {},
      },
      states: {
        clear: {
          always: { guard: or(['holdsPicks', 'isCluttered']), target: 'holding' },
          on: { cluttered: {} },
        },
        holding: {
          description: 'Waits for the log to decide those keys. A new epoch clears what it cannot.',
          entry: 'noteHeld',
          after: {
            proposerIsOverdue: [
              {
                guard: and([not('isClogged'), not('isCluttered')]),
                actions: 'handOrphansToBidder',
                target: 'clear',
              },
              { actions: ['handOrphansToBidder', 'askForRenewal'], target: 'clear' },
            ],
          },
        },
      },
    },
    sealed: {
      description: 'The seal has its picks, so it makes no more.',
      on: { bid: { actions: 'reportPicks' } },
    },
  },
});
