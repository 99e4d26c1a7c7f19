// Under `timed`, one timestamp from a clock that ran ahead makes every entry late until that time
// has come, which may be hours after the clock was set right. A new epoch forgets it.
import { setup } from 'xstate';
import { jittered, type EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { askForRenewal } from '../sealer/renewal.js';

/** In election timeouts. While a clock stays wrong, this is the least life of an epoch. */
const PATIENCE = 5;

export const timekeeper = setup({
  types: {
    context: {} as EpochInput,
    events: {} as EventOf<'disorder'>,
    input: {} as EpochInput,
  },
  guards: {
    latestIsFarAhead({ context: { node } }) {
      const aheadMs = (node.replica.punctuality?.latest?.time ?? 0) / 1000 - node.clock.date();
      return aheadMs > node.config.timing.electionTimeoutMs;
    },
  },
  actions: { askForFreshEpoch: ({ context }) => askForRenewal(context) },
  delays: {
    patience: ({ context: { node } }) =>
      jittered(node, PATIENCE * node.config.timing.electionTimeoutMs),
  },
}).createMachine({
  id: 'timekeeper',
  description: 'Under timed, asks for a new epoch when the log holds a timestamp from the future.',
  context: ({ input }) => input,
  initial: 'punctual',
  states: {
    punctual: { on: { disorder: 'doubting' } },
    doubting: {
      description: 'An entry was late. That may have been the network, or a clock.',
      after: {
        patience: [
          { guard: 'latestIsFarAhead', actions: 'askForFreshEpoch', target: 'punctual' },
          { target: 'punctual' },
        ],
      },
    },
  },
});
