// The broadcaster sees senders' batches into the log. It hands each to the ordering strategy, again
// after a failover or a loss, until the node's own member has delivered it; the member's ledger
// makes the repeats harmless. A node that is no broadcaster, or that cannot reach the leader, goes
// through a peer that can.
import { and, assertEvent, assign, raise, setup } from 'xstate';
import { pick } from '../../core/choice.js';
import { decodeBatch, type Batch } from '../../transport/batch.js';
import { canSubmit, relaysOf, type NodeContext, type NodeInput } from '../context.js';
import type { EventOf } from '../events.js';
import { isSettled, Pending } from './pending.js';
import { sendSettlement, Settlements } from './settlements.js';

type BroadcasterEvent =
  | EventOf<'offer' | 'forward' | 'delivered' | 'orderingChanged' | 'progress' | 'settlement'>
  | { type: 'overdue' };

interface BroadcasterContext extends NodeInput {
  readonly pending: Pending;
  readonly settlements: Settlements;
  readonly relay: string | undefined;
}

/** In ticks of the retry timer. The first tick may come at once, so one is not yet a wait. */
const OVERDUE_TICKS = 2;
const STUCK_TICKS = 5;

function answer(node: NodeContext, batch: Batch, origin: string | undefined): void {
  const { sender, number } = batch;
  if (origin !== undefined) sendSettlement(node, origin, batch);
  node.tell({ type: 'settled', sender, number, receipt: node.replica.ledger.receiptFor(batch) });
}

function submit({ node }: BroadcasterContext, batches: readonly Batch[]): void {
  for (const batch of batches) node.tell({ type: 'submit', batch });
}

function forward({ node, relay }: BroadcasterContext, batches: readonly Batch[]): void {
  const wantsReceipt = node.replica.holding !== undefined;
  for (const { bytes } of batches)
    node.send(relay ?? [], { type: 'forward', batch: bytes, wantsReceipt });
}

function offered(event: BroadcasterEvent): Batch {
  assertEvent(event, 'offer');
  return event.batch;
}

export const broadcaster = setup({
  types: {
    context: {} as BroadcasterContext,
    events: {} as BroadcasterEvent,
    input: {} as NodeInput,
  },
  guards: {
    canSubmit: ({ context: { node } }) => canSubmit(node),
    peerCanSubmit: ({ context: { node } }) => relaysOf(node).length > 0,
    isSettled: ({ context: { node }, event }) => isSettled(offered(event), node.replica),
    isWanted: ({ context: { node, pending }, event }) =>
      !isSettled(offered(event), node.replica) && pending.hasRoomFor(offered(event)),
    hasPending: ({ context: { pending } }) => !pending.isEmpty,
    nothingPending: ({ context: { pending } }) => pending.isEmpty,
    isOverdue: ({ context: { pending } }) => pending.longestStall >= OVERDUE_TICKS,
    isStuck: ({ context: { pending } }) => pending.longestStall >= STUCK_TICKS,
  },
  actions: {
    hold({ context: { pending }, event }) {
      assertEvent(event, 'offer');
      pending.hold(event.batch, event.origin);
    },
    answerAtOnce({ context: { node }, event }) {
      assertEvent(event, 'offer');
      answer(node, event.batch, event.origin);
    },
    answerDelivered({ context: { node, pending, settlements }, event }) {
      assertEvent(event, 'delivered');
      for (const sender of event.senders) {
        const origin = pending.originOf(sender);
        for (const batch of pending.takeSettled(sender, (each) => isSettled(each, node.replica)))
          answer(node, batch, origin);
      }
      settlements.release();
    },
    takeSettlement({ context: { settlements }, event }) {
      assertEvent(event, 'settlement');
      settlements.take(event);
    },
    submit: ({ context, event }) => submit(context, [offered(event)]),
    submitAll: ({ context }) => submit(context, context.pending.stalledFor(0)),
    submitOverdue: ({ context }) => submit(context, context.pending.stalledFor(OVERDUE_TICKS)),
    submitForPeer({ context, event }) {
      assertEvent(event, 'forward');
      if (!canSubmit(context.node)) return;
      const batch = decodeBatch(event.batch);
      if (event.wantsReceipt) context.node.tell({ type: 'offer', batch, origin: event.from });
      else submit(context, [batch]);
    },
    chooseRelay: assign({
      relay: ({ context: { node } }) => pick(node.random, relaysOf(node)),
    }),
    forward: ({ context, event }) => forward(context, [offered(event)]),
    forwardAll: ({ context }) => forward(context, context.pending.stalledFor(0)),
    age: ({ context: { pending } }) => pending.tick(),
    reportStall({ context: { node, pending } }) {
      node.isStuck = pending.longestStall >= STUCK_TICKS;
    },
    raiseOverdue: raise({ type: 'overdue' }),
  },
  delays: {
    retry: ({ context: { node } }) => 1.5 * node.config.timing.heartbeatMs,
    detourLimit: ({ context: { node } }) => 5 * node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'broadcaster',
  description: "Sees senders' batches into the log, through failovers and losses.",
  context({ input: { node } }) {
    const pending = new Pending();
    return { node, pending, settlements: new Settlements(node, pending), relay: undefined };
  },
  type: 'parallel',
  states: {
    route: {
      initial: 'choosing',
      on: { orderingChanged: '.choosing', forward: { actions: 'submitForPeer' } },
      states: {
        choosing: {
          always: [
            { guard: 'canSubmit', target: 'submitting' },
            { guard: 'peerCanSubmit', target: 'forwarding' },
            { target: 'stranded' },
          ],
        },
        submitting: {
          description: 'Batches go to the ordering strategy.',
          entry: 'submitAll',
          on: {
            offer: { guard: 'isWanted', actions: ['hold', 'submit'] },
            overdue: [
              { guard: and(['isStuck', 'peerCanSubmit']), target: 'forwarding' },
              { actions: 'submitOverdue' },
            ],
          },
        },
        forwarding: {
          description: 'Batches go through another broadcaster.',
          entry: ['chooseRelay', 'forwardAll'],
          on: { offer: { guard: 'isWanted', actions: ['hold', 'forward'] }, overdue: 'choosing' },
          after: { detourLimit: 'choosing' },
        },
        stranded: {
          description: 'Batches wait: nobody is known to be ordering.',
          on: {
            offer: { guard: 'isWanted', actions: 'hold' },
            progress: { guard: 'peerCanSubmit', target: 'choosing' },
            overdue: 'choosing',
          },
        },
      },
    },
    receipts: {
      initial: 'idle',
      on: { offer: { guard: 'isSettled', actions: 'answerAtOnce' } },
      states: {
        idle: { entry: 'reportStall', always: { guard: 'hasPending', target: 'waiting' } },
        waiting: {
          description: 'Left only at a tick, so that lone batches do not each set a timer.',
          entry: ['age', 'reportStall'],
          on: {
            delivered: { actions: ['answerDelivered', 'reportStall'] },
            settlement: { actions: ['takeSettlement', 'reportStall'] },
          },
          after: {
            retry: [
              { guard: 'nothingPending', target: 'idle' },
              { guard: 'isOverdue', actions: 'raiseOverdue', target: 'waiting', reenter: true },
              { target: 'waiting', reenter: true },
            ],
          },
        },
      },
    },
  },
});
