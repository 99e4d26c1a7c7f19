// Reliable broadcast, lazy or eager, and its uniform form with acknowledgements from a majority, as in
// "Mechanizmy rozgłaszania niezawodnego". A broadcaster sends its entry to every member. Those who
// take part in ordering send it again: at once, or when they suspect that broadcaster.
//
// The source's detector is perfect. Ours may be wrong, which costs a copy; and a relay may be lost,
// which the member repairs. While relaying is lazy the broadcaster alone counts the majority.
import { assertEvent, not, setup } from 'xstate';
import type { Bounds, Relaying } from '../../core/cluster.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { Diffusion } from './diffusion.js';
import { Holdback } from './holdback.js';

export interface RelayerInput extends EpochInput {
  readonly relay: Relaying;
  readonly bounds?: Bounds;
}

type RelayerEvent = EventOf<
  | 'stored'
  | 'relay'
  | 'accept'
  | 'delivered'
  | 'diskCaughtUp'
  | 'brakeEased'
  | 'peerDown'
  | 'rescheduled'
>;

interface RelayerContext extends RelayerInput {
  readonly holdback: Holdback;
  readonly diffusion: Diffusion;
}

export const relayer = setup({
  types: { context: {} as RelayerContext, events: {} as RelayerEvent, input: {} as RelayerInput },
  guards: {
    entryIsEarly: ({ context }) => context.holdback.nextDueAt !== undefined,
    hasLooseEnds: ({ context }) => context.diffusion.hasLooseEnds,
  },
  actions: {
    release({ context, event }) {
      assertEvent(event, 'stored');
      context.diffusion.release(event.entries);
    },
    receive({ context, event }) {
      assertEvent(event, 'relay');
      context.diffusion.receive(event);
    },
    noteVote({ context, event }) {
      assertEvent(event, 'accept');
      context.diffusion.noteVote(event);
    },
    deliverDue({ context: { node, epoch, holdback } }) {
      const before = holdback.nextDueAt;
      // The member gives each the next index of its own log.
      const decisions = holdback.review().map(({ value }) => ({ index: 0, value }));
      if (decisions.length > 0) node.tell({ type: 'ordered', decisions });
      if (holdback.nextDueAt !== before) node.tell({ type: 'rescheduled', epoch: epoch.number });
    },
    relayForSuspects: ({ context }) => context.diffusion.tidy(),
  },
  delays: {
    // A timer may fire a fraction early.
    timestamp: ({ context: { node, holdback } }) =>
      Math.max(1, (holdback.nextDueAt ?? 0) - node.clock.now()),
    look: ({ context: { node } }) => node.config.timing.heartbeatMs,
  },
}).createMachine({
  id: 'relayer',
  description: "Spreads the broadcasters' entries, and delivers each once nothing need precede it.",
  context({ input }) {
    const holdback = new Holdback(input, input.bounds);
    const diffusion = new Diffusion(input, input.relay, holdback);
    return { ...input, holdback, diffusion };
  },
  type: 'parallel',
  states: {
    delivery: {
      initial: 'blocked',
      on: {
        stored: { actions: ['release', 'deliverDue'] },
        relay: { actions: ['receive', 'deliverDue'] },
        delivered: { actions: 'deliverDue' },
        diskCaughtUp: { actions: 'deliverDue' },
        brakeEased: { actions: 'deliverDue' },
        rescheduled: [{ guard: 'entryIsEarly', target: '.biding' }, { target: '.blocked' }],
      },
      states: {
        blocked: { description: 'Any entry that it holds waits for a majority, or for a cause.' },
        biding: {
          description: 'Under timed, an entry waits for its timestamp and the bounds.',
          after: { timestamp: { actions: 'deliverDue', target: 'biding', reenter: true } },
        },
      },
    },
    relaying: {
      initial: 'watching',
      on: { accept: { actions: 'noteVote' } },
      states: {
        watching: {
          description: 'Has entries that some may lack, in case their broadcaster is suspected.',
          on: { peerDown: { actions: 'relayForSuspects' } },
          after: { look: { actions: 'relayForSuspects', target: 'judging' } },
        },
        judging: {
          always: [{ guard: not('hasLooseEnds'), target: 'stable' }, { target: 'watching' }],
        },
        stable: {
          description: 'Keeps nothing.',
          on: { accept: { actions: 'noteVote', target: 'watching' }, relay: 'watching' },
        },
      },
    },
  },
});
