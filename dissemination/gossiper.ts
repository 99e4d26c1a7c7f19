// The dissemination of "Atomic Probabilistic Broadcast", §6 and Figure 6: an entry is gossiped for a
// bounded number of rounds among the representatives of one level, and then at the level below.
//
// The listing delivers an entry when its gossip ends, and drops one that comes late. Here it goes to
// the member at once, which buffers it and repairs gaps from logs, as in §10.2. Roots are not sent
// gossip, since they merge for themselves.
//
// Gossip is selective, as in §10.1: each topic's part of an entry is a rumour of its own, which goes
// only to those who stand for a subscriber.
import { assertEvent, setup } from 'xstate';
import { sample } from '../core/choice.js';
import { invariant } from '../core/errors.js';
import { WHOLE_FEED } from '../core/feeds.js';
import { MiB } from '../core/limits.js';
import { FIRST_BROADCAST_STREAM, NO_BYTES, type Decision } from '../core/log.js';
import type { EventOf } from '../machines/events.js';
import { topicMembersOf } from '../machines/member/topics.js';
import {
  GOSSIP_PERIOD_HEARTBEATS,
  gossipRounds,
  overlayOf,
  type Overlay,
  type OverlayInput,
} from '../machines/overlay.js';
import type { Parcel } from '../transport/messages.js';
import { decodeValue } from '../transport/value.js';
import { rollOf } from './audience.js';
import { Glimpses, placementOf } from './glimpses.js';
import { Trail } from './parcels.js';

type Rumour = Pick<EventOf<'gossip'>, 'decision' | 'placement' | 'feed' | 'bearing'> & {
  level: number;
  round: number;
};

interface GossiperContext extends OverlayInput {
  readonly overlay: Overlay;
  readonly rumours: Set<Rumour>;
  /** The indexes that it has heard of lately, each with its feeds. */
  readonly heard: Map<number, Set<string | null>>;
  readonly trail: Trail;
  readonly glimpses: Glimpses;
}

const REMEMBERED_INDEXES = 4096;
/** Past this it passes nothing more on, and leaves the rest to other gossipers and to repair. */
const RUMOUR_BYTES = 32 * MiB;

function isNews({ heard }: GossiperContext, index: number, feed: string | null): boolean {
  const feeds = heard.get(index) ?? new Set();
  if (feeds.has(feed)) return false;
  heard.set(index, feeds.add(feed));
  const [oldest = 0] = heard.size > REMEMBERED_INDEXES ? heard.keys() : [];
  heard.delete(oldest);
  return true;
}

function audienceOf(
  { node, overlay }: GossiperContext,
  { feed, level }: Rumour,
): readonly string[] {
  const known = overlay.knownAt(level);
  if (topicMembersOf(node).size === 0 && feed === null) return known;
  const roll = rollOf(node, true);
  return known.filter((id) =>
    roll.feedsAmong(overlay.represented(id, level)).has(feed ?? WHOLE_FEED),
  );
}

/** Lines 13 to 19, for one entry. Tells whether it has any round left. */
function spread(context: GossiperContext, rumour: Rumour): boolean {
  const { node, epoch, options, overlay } = context;
  while (rumour.round >= gossipRounds(audienceOf(context, rumour).length + 1, options.fanout)) {
    if (--rumour.level < 1) return false;
    rumour.round = 0;
  }
  const roots = overlay.roots();
  const targets = sample(node.random, audienceOf(context, rumour), options.fanout);
  node.send(
    targets.filter((id) => !roots.includes(id)),
    { type: 'gossip', epoch: epoch.number, ...rumour },
  );
  rumour.round++;
  return true;
}

/** Line 39 of Figure 4. A broadcaster needs the whole log for its receipts, so it gets the rest too. */
function acknowledge({ node, epoch, overlay }: GossiperContext, rumour: Rumour): void {
  const { decision } = rumour;
  const author = (decodeValue(decision.value).stamp?.stream ?? 0) - FIRST_BROADCAST_STREAM;
  epoch.record.layout.streams.forEach(({ node: id }, at) => {
    if (!overlay.isNear(id) || overlay.roots().includes(id)) return;
    if (at === author) node.send(id, { type: 'gossip', epoch: epoch.number, ...rumour });
    else node.send(id, { type: 'entries', decisions: [decision], asked: 0, epochNumber: null });
  });
}

function start(context: GossiperContext, decision: Decision): void {
  const { node, options } = context;
  const placement = options.gaps === 'skip' ? placementOf(node.replica, decision.index) : null;
  // Under `gaps: skip` an entry is of no use without its positions, which need the whole log.
  if (placement === undefined || !isNews(context, decision.index, null)) return;
  const first = { level: options.levels - 1, round: 0 };
  const whole = { ...first, decision, placement, feed: null, bearing: null };
  acknowledge(context, whole);
  const parts = topicParcels(context, decision).map(({ feed, index, value, bearing }) => {
    return { ...first, decision: { index, value }, placement: null, feed, bearing };
  });
  for (const { feed } of parts) isNews(context, decision.index, feed);
  for (const rumour of [whole, ...parts]) if (spread(context, rumour)) context.rumours.add(rumour);
}

function topicParcels(
  { node, options, overlay, trail }: GossiperContext,
  { index }: Decision,
): Parcel[] {
  if (topicMembersOf(node).size === 0) return [];
  const feeds = rollOf(node, true).feedsAmong(overlay.represented(node.self, options.levels));
  return trail.parcelsOf(index, (feed) => feeds.has(feed));
}

export const gossiper = setup({
  types: {
    context: {} as GossiperContext,
    events: {} as EventOf<'merged' | 'gossip'>,
    input: {} as OverlayInput,
  },
  guards: {
    hasWork: ({ context }) => context.rumours.size > 0 || context.glimpses.areWaiting,
    isDone: ({ context }) => context.rumours.size === 0 && !context.glimpses.areWaiting,
  },
  actions: {
    start({ context, event }) {
      assertEvent(event, 'merged');
      for (const decision of event.decisions) start(context, decision);
    },
    hear({ context, event }) {
      assertEvent(event, 'gossip');
      const { from, decision, placement, feed, bearing, level, round } = event;
      if (!isNews(context, decision.index, feed)) return;
      if (feed === null)
        context.node.tell({
          type: 'entries',
          from,
          decisions: [decision],
          asked: 0,
          epochNumber: null,
        });
      else {
        const { index, value } = decision;
        context.node.tell({
          type: 'parcel',
          from,
          parcel: { feed, index, value, bearing: bearing ?? NO_BYTES },
        });
      }
      context.rumours.add({ decision, placement, feed, bearing, level, round });
      if (placement && context.overlay.skipsGaps) context.glimpses.hold(decision, placement);
    },
    gossip({ context }) {
      let bytes = 0;
      for (const rumour of context.rumours) {
        bytes += rumour.decision.value.length;
        if (bytes > RUMOUR_BYTES || !spread(context, rumour)) context.rumours.delete(rumour);
      }
    },
    showOverdue: ({ context }) => context.glimpses.show(context.overlay.gossipMs),
  },
  delays: {
    period: ({ context: { node } }) => GOSSIP_PERIOD_HEARTBEATS * node.config.timing.heartbeatMs,
  },
}).createMachine({
  id: 'gossiper',
  description: 'apbcast: carries ordered entries down the tree, a level at a time.',
  context({ input }) {
    const overlay = overlayOf(input.node);
    invariant(overlay, 'the viewer starts before the gossiper');
    return {
      ...input,
      overlay,
      rumours: new Set(),
      heard: new Map(),
      trail: new Trail(input.node.replica.log),
      glimpses: new Glimpses(input.node),
    };
  },
  initial: 'quiet',
  on: { merged: { actions: 'start' }, gossip: { actions: 'hear' } },
  states: {
    quiet: { always: { guard: 'hasWork', target: 'gossiping' } },
    gossiping: {
      description: 'Each period is one round for every entry, at the level that it has reached.',
      always: { guard: 'isDone', target: 'quiet' },
      after: { period: { actions: ['gossip', 'showOverdue'], target: 'gossiping', reenter: true } },
    },
  },
});
