// The membership of "Atomic Probabilistic Broadcast", §4 and Figure 2.
//
// Three departures. Entries carry ages and not times, so clocks need not agree. A process gossips
// only at the levels where it is a representative, since otherwise every process would write to the
// roots; higher views reach the rest with their neighbours' gossip. And the cluster file gives a
// first view, and says which parts to look for after a partition.
import { assertEvent, assign, setup } from 'xstate';
import { pick } from '../core/choice.js';
import { jittered } from '../machines/context.js';
import type { EventOf } from '../machines/events.js';
import type { OverlayInput } from '../machines/overlay.js';
import { ViewsPurpose, type OfType, type PeerMessage } from '../transport/messages.js';
import { TreeOverlay, VIEW_PERIOD_HEARTBEATS } from './overlay.js';

interface ViewerContext extends OverlayInput {
  readonly overlay: TreeOverlay;
  /** Whom a joining process asks next, and how many it has asked. */
  readonly helper: string | undefined;
  readonly attempts: number;
}

const MAX_JOIN_ATTEMPTS = 8;
/** The share of periods in which it looks for a missing part. */
const SEARCHING = 0.25;

function share(
  { node, overlay }: ViewerContext,
  peer: string | undefined,
  purpose: OfType<PeerMessage, 'views'>['purpose'],
): void {
  if (peer === undefined || peer === node.self) return;
  node.send(peer, { type: 'views', purpose, entries: overlay.view.sharedWith(peer) });
}

function announce({ node }: ViewerContext, hasChanged: boolean): void {
  if (hasChanged) node.tell({ type: 'viewChanged' });
}

export const viewer = setup({
  types: {
    context: {} as ViewerContext,
    events: {} as EventOf<'views' | 'leave' | 'peerDown' | 'stopping'>,
    input: {} as OverlayInput,
  },
  guards: {
    viewIsKept: ({ context }) => !context.overlay.isNew,
    isJoinReply: ({ event }) => event.type === 'views' && event.purpose === ViewsPurpose.JOIN_REPLY,
    isNeighboursReply: ({ context: { node, overlay }, event }) =>
      event.type === 'views' &&
      event.purpose === ViewsPurpose.JOIN_REPLY &&
      overlay.view.tree.commonLevel(node.self, event.from) === 1,
    hasTriedEnough: ({ context }) => context.attempts >= MAX_JOIN_ATTEMPTS,
  },
  actions: {
    chooseAnyHelper: assign({
      helper: ({ context: { node } }) => pick(node.random, node.config.nodes)?.id,
    }),
    // The reply names those who represent our own part, one level closer than its sender.
    chooseCloserHelper: assign(({ context: { node, overlay }, event }) => {
      assertEvent(event, 'views');
      const { tree } = overlay.view;
      const level = tree.commonLevel(node.self, event.from);
      const told = event.entries.flatMap(({ members }) => members);
      const closer = told.filter(
        (id) => id !== node.self && tree.commonLevel(node.self, id) < level,
      );
      return { helper: pick(node.random, closer.length > 0 ? closer : overlay.view.at(level - 1)) };
    }),
    countAttempt: assign({ attempts: ({ context }) => context.attempts + 1 }),
    askToJoin: ({ context }) => share(context, context.helper, ViewsPurpose.JOIN),
    merge({ context, event }) {
      assertEvent(event, 'views');
      announce(context, context.overlay.view.merge(event.entries));
      if (event.purpose === ViewsPurpose.JOIN) share(context, event.from, ViewsPurpose.JOIN_REPLY);
    },
    remove({ context, event }) {
      assertEvent(event, ['leave', 'peerDown']);
      announce(
        context,
        context.overlay.view.remove(event.type === 'leave' ? event.from : event.peer),
      );
    },
    expire: ({ context }) => announce(context, context.overlay.view.expire()),
    gossip({ context }) {
      const { random } = context.node;
      const { view } = context.overlay;
      for (let level = 1; level <= view.rank; level++) {
        share(context, pick(random, view.at(level)), ViewsPurpose.UPDATE);
        if (random.fraction() < SEARCHING) share(context, view.missingAt(level), ViewsPurpose.JOIN);
      }
    },
    sayGoodbye: ({ context: { node, overlay } }) =>
      node.send(overlay.view.at(1), { type: 'leave' }),
  },
  delays: {
    period: ({ context: { node } }) =>
      jittered(node, (VIEW_PERIOD_HEARTBEATS * node.config.timing.heartbeatMs) / 1.5),
    joinTimeout: ({ context: { node } }) => 2 * node.config.timing.heartbeatMs,
  },
}).createMachine({
  id: 'viewer',
  description: "apbcast: keeps this member's views of the tree, by gossip.",
  context: ({ input }) => ({
    ...input,
    overlay: TreeOverlay.of(input),
    helper: undefined,
    attempts: 0,
  }),
  initial: 'present',
  states: {
    present: {
      type: 'parallel',
      on: { stopping: 'left' },
      states: {
        joining: {
          initial: 'starting',
          states: {
            starting: {
              always: [
                { guard: 'viewIsKept', target: 'joined' },
                { actions: 'chooseAnyHelper', target: 'asking' },
              ],
            },
            asking: {
              description: 'Each helper is a level closer, until one is an immediate neighbour.',
              entry: ['countAttempt', 'askToJoin'],
              always: { guard: 'hasTriedEnough', target: 'joined' },
              on: {
                views: [
                  { guard: 'isNeighboursReply', target: 'joined' },
                  {
                    guard: 'isJoinReply',
                    actions: 'chooseCloserHelper',
                    target: 'asking',
                    reenter: true,
                  },
                ],
              },
              after: {
                joinTimeout: { actions: 'chooseAnyHelper', target: 'asking', reenter: true },
              },
            },
            joined: {},
          },
        },
        updating: {
          initial: 'gossiping',
          on: {
            views: { actions: 'merge' },
            leave: { actions: 'remove' },
            peerDown: { actions: 'remove' },
          },
          states: {
            gossiping: {
              description: 'Drops what has gone stale, and elects representatives from the rest.',
              after: {
                period: { actions: ['expire', 'gossip'], target: 'gossiping', reenter: true },
              },
            },
          },
        },
      },
    },
    left: { entry: 'sayGoodbye' },
  },
});
