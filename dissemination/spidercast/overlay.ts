// The overlay of "SpiderCast: A Scalable Interest-Aware Overlay for Topic-Based Pub/Sub Communication"
// (§2.3, §2.4): few links, over which the subscribers of each feed can reach each other unaided.
//
// The roll is the membership service, so no message carries interests. Random coverage is always on,
// not adaptive (§3.3.1): members here share a feed or two, the skew that splits a greedy overlay.
// The paper has no cure for a split feed. Here the whisperer finds one, and a link is made across it.
import { and, assertEvent, not, or, setup } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { pulseMs, type Word } from '../common/handshake.js';
import type { GroupInput } from '../contract.js';
import { Coverage } from './coverage.js';

export interface SpidercastSettings {
  /** K_g and K_r: how many neighbours each feed is to have, of each sort. */
  readonly greedy: number;
  readonly random: number;
}

interface OverlayInput extends GroupInput {
  readonly settings?: Partial<SpidercastSettings>;
}

interface OverlayContext extends GroupInput {
  readonly sorts: readonly [greedy: Coverage, random: Coverage];
}

type OverlayEvent = EventOf<
  `spidercast.${Word | 'redirect'}` | 'araneola.cutOff' | 'peerDown' | 'stopping'
>;

interface Step {
  readonly context: OverlayContext;
  readonly event: OverlayEvent;
}

export const DEFAULT_SETTINGS: SpidercastSettings = { greedy: 3, random: 1 };

/** The sort of link that a message is about. */
function sortOf({ context, event }: Step): Coverage {
  return context.sorts['random' in event && event.random ? 1 : 0];
}

function senderOf({ event }: Step): string {
  return 'from' in event ? event.from : '';
}

function forBothSorts(act: (sort: Coverage) => void): (step: Step) => void {
  return ({ context }) => context.sorts.forEach(act);
}

export const overlay = setup({
  types: { context: {} as OverlayContext, events: {} as OverlayEvent, input: {} as OverlayInput },
  guards: {
    isFromMember: (step) => step.context.group.roll.has(senderOf(step)),
    isLinked: (step) => sortOf(step).links.has(senderOf(step)),
    wasAsked: (step) => sortOf(step).links.hasAsked(senderOf(step)),
    isNeeded: (step) => sortOf(step).links.needs(senderOf(step)),
    hasRoom: (step) => sortOf(step).hasRoomFor(senderOf(step)),
    feedLacksLinks: ({ context }) => context.sorts.some((sort) => sort.isShort),
    awaitsAnswer: ({ context }) => context.sorts.some(({ links }) => links.isAsking),
    hasSpareLinks: ({ context }) => context.sorts.some((sort) => sort.hasSpareLinks),
    awaitsConsent: ({ context }) => context.sorts.some((sort) => sort.awaitsConsent),
  },
  actions: {
    showNeighbours({ context: { group, sorts } }) {
      group.neighbours = () => [...new Set(sorts.flatMap(({ links }) => links.neighbours.ids()))];
    },
    accept({ context, event }) {
      assertEvent(event, 'spidercast.connect');
      sortOf({ context, event }).links.accept(event);
    },
    noteLink({ context, event }) {
      assertEvent(event, ['spidercast.accept', 'spidercast.pulse']);
      sortOf({ context, event }).links.add(event);
    },
    noteRedirect({ context, event }) {
      assertEvent(event, 'spidercast.redirect');
      sortOf({ context, event }).noteRedirect(event);
    },
    redirect: (step) => sortOf(step).redirect(senderOf(step)),
    insist: (step) => sortOf(step).links.say('pulse', senderOf(step)),
    leave: (step) => sortOf(step).links.leave(senderOf(step)),
    removeLink: (step) => sortOf(step).links.remove(senderOf(step)),
    bridge: (step) => sortOf(step).links.bridge(senderOf(step)),
    dropPeer({ context, event }) {
      assertEvent(event, 'peerDown');
      for (const { links } of context.sorts) links.remove(event.peer);
    },
    askNext: forBothSorts((sort) => sort.askNext()),
    giveUpAsking: forBothSorts(({ links }) => links.giveUpAsking()),
    offerSpareLink: forBothSorts((sort) => sort.offerSpareLink()),
    endOffer: forBothSorts((sort) => sort.endOffer()),
    dropSilent: forBothSorts(({ links }) => links.dropSilent()),
    pulse: forBothSorts(({ links }) => links.pulse()),
    leaveAll: forBothSorts(({ links }) => links.leaveAll()),
  },
  delays: {
    stagger: ({ context: { group } }) => group.random.fraction() * group.timing.heartbeatMs,
    connectTimeout: ({ context }) =>
      Math.max(...context.sorts.map(({ links }) => links.patienceMs)),
    disconnectTimeout: ({ context }) => pulseMs(context.group.timing),
    pulsePeriod: ({ context }) => pulseMs(context.group.timing),
  },
}).createMachine({
  id: 'spidercast',
  description: 'Gives each of its feeds a few neighbours that subscribe to it, with few links.',
  context({ input: { group, settings } }) {
    const { greedy, random } = { ...DEFAULT_SETTINGS, ...settings };
    const sorts = [new Coverage(group, greedy, false), new Coverage(group, random, true)] as const;
    return { group, sorts };
  },
  entry: 'showNeighbours',
  initial: 'linking',
  states: {
    linking: {
      on: {
        'spidercast.connect': [
          { guard: not('isFromMember') },
          { guard: or(['isLinked', 'hasRoom']), actions: 'accept' },
          { actions: 'redirect' },
        ],
        'spidercast.accept': [
          { guard: or(['isLinked', 'hasRoom']), actions: 'noteLink' },
          { actions: 'leave' },
        ],
        'spidercast.redirect': { guard: 'wasAsked', actions: 'noteRedirect' },
        'spidercast.pulse': [{ guard: 'isLinked', actions: 'noteLink' }, { actions: 'leave' }],
        'spidercast.disconnect': [
          { guard: and(['isLinked', 'isNeeded']), actions: 'insist' },
          { actions: 'leave' },
        ],
        'spidercast.leave': { actions: 'removeLink' },
        'araneola.cutOff': { guard: 'hasRoom', actions: 'bridge' },
        peerDown: { actions: 'dropPeer' },
        stopping: 'gone',
      },
      type: 'parallel',
      states: {
        connect: {
          initial: 'starting',
          states: {
            starting: { after: { stagger: 'covered' } },
            covered: {
              description: 'Until a neighbour goes, or the roll gives someone other feeds.',
              always: { guard: 'feedLacksLinks', target: 'choosing' },
            },
            choosing: {
              description:
                'Greedy: whoever has most of the feeds that lack links. Random: any that has one.',
              entry: 'askNext',
              always: [{ guard: 'awaitsAnswer', target: 'asking' }, { target: 'stuck' }],
            },
            asking: {
              always: { guard: not('awaitsAnswer'), target: 'covered' },
              after: { connectTimeout: { actions: 'giveUpAsking', target: 'covered' } },
            },
            stuck: {
              description: 'All who could help have lately refused, or not answered.',
              after: { connectTimeout: 'covered' },
            },
          },
        },
        disconnect: {
          initial: 'lean',
          states: {
            lean: { always: { guard: 'hasSpareLinks', target: 'negotiating' } },
            negotiating: {
              description: 'A link ends only if both ends stay covered without it.',
              entry: 'offerSpareLink',
              exit: 'endOffer',
              always: { guard: not('awaitsConsent'), target: 'lean' },
              after: { disconnectTimeout: 'lean' },
            },
          },
        },
        failures: {
          initial: 'pulsing',
          states: {
            pulsing: {
              description: 'Tells each neighbour whether it is needed, and drops the silent.',
              entry: ['dropSilent', 'pulse'],
              after: { pulsePeriod: { target: 'pulsing', reenter: true } },
            },
          },
        },
      },
    },
    gone: { entry: 'leaveAll' },
  },
});
