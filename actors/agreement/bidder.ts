// The proposer of Algorithm 6.4 of "Consensus Variants". It bids values to the acceptors, and decides
// on N − f equal picks, with no leader. The log is both the paper's underlying consensus and its
// broadcast of the decision: once a majority has picked, the leading value goes there.
import { assertEvent, not, setup } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { Bids, type BidderInput } from './bids.js';

interface BidderContext extends BidderInput {
  readonly bids: Bids;
}

export const bidder = setup({
  types: {
    context: {} as BidderContext,
    events: {} as EventOf<'engaged' | 'orphaned' | 'picked'>,
    input: {} as BidderInput,
  },
  guards: {
    hasBids: ({ context: { bids } }) => !bids.isEmpty,
  },
  actions: {
    dropKeysInLog: ({ context: { bids } }) => bids.dropDecided(),
    bidForCalls: ({ context: { bids } }) => bids.openForCalls(),
    bidForOrphans({ context: { bids }, event }) {
      assertEvent(event, 'orphaned');
      bids.adopt(event.picks);
    },
    countPicks({ context: { bids }, event }) {
      assertEvent(event, 'picked');
      bids.count(event);
    },
    recordOnMajority({ context: { bids }, event }) {
      assertEvent(event, 'picked');
      for (const { key } of event.picks) bids.recordIfSafe(key);
    },
    decideOnFastQuorum({ context: { bids }, event }) {
      assertEvent(event, 'picked');
      for (const { key } of event.picks) bids.decideIfChosen(key);
    },
    repeatOverdue: ({ context: { bids } }) => bids.repeatOverdue(),
  },
  delays: { retry: ({ context: { node } }) => node.config.timing.heartbeatMs },
}).createMachine({
  id: 'bidder',
  description: "Decides a key on the acceptors' picks, and sees that into the log.",
  context: ({ input }) => ({ ...input, bids: new Bids(input) }),
  entry: 'bidForCalls',
  initial: 'idle',
  on: {
    engaged: { actions: ['dropKeysInLog', 'bidForCalls'] },
    orphaned: { actions: 'bidForOrphans' },
  },
  states: {
    idle: { always: { guard: 'hasBids', target: 'bidding' } },
    bidding: {
      description: 'Until the log has decided every key that it has bid for.',
      always: { guard: not('hasBids'), target: 'idle' },
      on: { picked: { actions: ['countPicks', 'recordOnMajority', 'decideOnFastQuorum'] } },
      after: {
        retry: {
          actions: ['dropKeysInLog', 'repeatOverdue', 'bidForCalls'],
          target: 'bidding',
          reenter: true,
        },
      },
    },
  },
});
