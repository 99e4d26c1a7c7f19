// Brings a parcel into a feed that its publisher does not subscribe to.
//
// SpiderCast (§2.1) counts the topics that a node publishes on among its interests. Here one node
// publishes on all, and would need K links for each and relay everything. So it stays outside.
import { assertEvent, setup } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { subscribes } from '../common/id-gossip.js';
import { digestOf } from '../common/ids.js';
import type { GroupInput } from '../contract.js';
import { Handovers } from './handovers.js';

interface PorterContext extends GroupInput {
  readonly handovers: Handovers;
}

export const porter = setup({
  types: {
    context: {} as PorterContext,
    events: {} as EventOf<'publish' | 'spidercast.handover' | 'spidercast.receipt'>,
    input: {} as GroupInput,
  },
  guards: {
    isFromMember: ({ context, event }) => 'from' in event && context.group.roll.has(event.from),
    lacksReceipts: ({ context }) => context.handovers.size > 0,
  },
  actions: {
    handOver({ context, event }) {
      assertEvent(event, 'publish');
      for (const parcel of event.parcels) context.handovers.begin(parcel);
    },
    sendReceipt({ context: { group }, event }) {
      assertEvent(event, 'spidercast.handover');
      const taken = event.parcels.filter(({ feed }) => subscribes(group, group.self, feed));
      group.send(event.from, { type: 'spidercast.receipt', ids: digestOf(taken) });
    },
    noteReceipt({ context, event }) {
      assertEvent(event, 'spidercast.receipt');
      context.handovers.noteReceipt(event);
    },
    tryOthers: ({ context }) => context.handovers.retryOverdue(),
  },
  delays: { review: ({ context }) => context.group.timing.heartbeatMs },
}).createMachine({
  id: 'porter',
  description: 'Hands each parcel of a feed that is not its own to a few live subscribers.',
  context: ({ input: { group } }) => ({ group, handovers: new Handovers(group) }),
  on: {
    publish: { actions: 'handOver' },
    'spidercast.handover': { guard: 'isFromMember', actions: 'sendReceipt' },
    'spidercast.receipt': { guard: 'isFromMember', actions: 'noteReceipt' },
  },
  initial: 'idle',
  states: {
    idle: { always: { guard: 'lacksReceipts', target: 'handing' } },
    handing: {
      description: 'A parcel goes to more and more subscribers, until two have taken it.',
      after: { review: { actions: 'tryOthers', target: 'idle' } },
    },
  },
});
