// Only a bundle's broadcaster knows that it is stored, and puts it up for the vote. If that one
// dies first, the bundle stays with the acceptors, though it may have been acknowledged. An
// acceptor that finds one asks for a new epoch, since a seal delivers all that a majority stores.
// Where entries are relayed there is no vote, and this is for one whose relays were lost.
import { assertEvent, assign, setup } from 'xstate';
import { FIRST_BROADCAST_STREAM } from '../../core/log.js';
import { covers, includes, join, type Vector } from '../../core/vector.js';
import { jittered, writeAllowanceMs, type EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { askForRenewal } from '../sealer/renewal.js';

interface SweeperContext extends EpochInput {
  /** All that any voter has put up. */
  readonly nominated: Vector;
  /** What this acceptor stored at the last look. */
  readonly held: Vector;
}

export const sweeper = setup({
  types: { context: {} as SweeperContext, events: {} as EventOf<'round'>, input: {} as EpochInput },
  guards: {
    namesMore: ({ context, event }) => !covers(context.nominated, event.candidates),
    bundleIsStranded: ({ context: { node, nominated, held } }) =>
      held.some((mark) => !includes(nominated, mark) && !includes(node.replica.taken, mark)),
  },
  actions: {
    noteNominated: assign(({ context, event }) => {
      assertEvent(event, 'round');
      return { nominated: join(context.nominated, event.candidates) };
    }),
    noteHeld: assign(({ context: { node } }) => ({
      held: join(node.replica.votes.all().filter(({ stream }) => stream >= FIRST_BROADCAST_STREAM)),
    })),
    askForSeal: ({ context }) => askForRenewal(context),
  },
  delays: {
    // A bundle is put up after two writes: the acceptors', and its broadcaster's vote.
    look: ({ context: { node } }) =>
      jittered(node, node.config.timing.electionTimeoutMs) + 2 * writeAllowanceMs(node),
  },
}).createMachine({
  id: 'sweeper',
  description:
    'Asks for a seal when a stored entry is left undelivered, and nobody puts it forward.',
  context: ({ input }) => ({ ...input, nominated: [], held: [] }),
  initial: 'looking',
  on: { round: { guard: 'namesMore', actions: 'noteNominated' } },
  states: {
    looking: {
      entry: 'noteHeld',
      always: [{ guard: 'bundleIsStranded', target: 'suspecting' }, { target: 'content' }],
    },
    content: {
      description: 'Every bundle stored here has been put up.',
      after: { look: 'looking' },
    },
    suspecting: {
      description: 'One has not. Its broadcaster is given time to do that.',
      after: {
        look: [
          { guard: 'bundleIsStranded', actions: 'askForSeal', target: 'looking' },
          { target: 'looking' },
        ],
      },
    },
  },
});
