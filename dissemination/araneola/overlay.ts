// The overlay of "Araneola: A Scalable Reliable Multicast System for Dynamic Environments" (§4.1, §6):
// every node has L or L + 1 random links, and a few nearby ones. The whisperer gossips over both.
//
// Degrees travel in pulses, not in gossip, which is silent while nothing is published. A link that
// ends a partition is kept from the reduction rules: it joins two nodes of L + 1, so Rule 1 would cut it.
import { and, assertEvent, not, or, setup } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { pulseMs, type Links, type Word } from '../common/handshake.js';
import { answerPing } from '../common/round-trips.js';
import type { GroupInput } from '../contract.js';
import { NearbyLinks, type NearbySettings } from './nearby-links.js';
import { RandomLinks } from './random-links.js';

export interface AraneolaSettings extends NearbySettings {
  /** L. Below three, the overlay comes apart. */
  readonly degree: number;
}

interface OverlayInput extends GroupInput {
  readonly settings?: Partial<AraneolaSettings>;
}

interface OverlayContext extends GroupInput {
  readonly random: RandomLinks;
  readonly nearby: NearbyLinks;
}

type OverlayEvent = EventOf<
  | `araneola.${Word | 'redirect' | 'connectTo' | 'changeConnection' | 'cutOff'}`
  | 'spread.ping'
  | 'spread.pong'
  | 'peerDown'
  | 'stopping'
>;

interface Step {
  readonly context: OverlayContext;
  readonly event: OverlayEvent;
}

export const DEFAULT_SETTINGS: AraneolaSettings = { degree: 5, nearby: 3, surveyed: 24 };

/** The sort of link that a message is about. */
function sortOf({ context, event }: Step): RandomLinks | NearbyLinks {
  return 'nearby' in event && event.nearby ? context.nearby : context.random;
}

function senderOf({ event }: Step): string {
  return 'from' in event ? event.from : '';
}

function forBothSorts(act: (links: Links) => void): (step: Step) => void {
  return ({ context: { random, nearby } }) => [random.links, nearby.links].forEach(act);
}

export const overlay = setup({
  types: { context: {} as OverlayContext, events: {} as OverlayEvent, input: {} as OverlayInput },
  guards: {
    isFromMember: (step) => step.context.group.roll.has(senderOf(step)),
    isLinked: (step) => sortOf(step).links.has(senderOf(step)),
    wasAsked: (step) => sortOf(step).links.hasAsked(senderOf(step)),
    isBridge: (step) => sortOf(step).links.needs(senderOf(step)),
    isNearby: (step) => sortOf(step) === step.context.nearby,
    hasRoom: (step) => sortOf(step).hasRoom,
    isShort: ({ context }) => context.random.gap > 0,
    isCrowded: ({ context }) => context.random.isCrowded,
    neighbourIsCrowded: ({ context }) => context.random.hasSpareLinks,
    mayTakeOver: ({ context, event }) =>
      event.type === 'araneola.connectTo' && context.random.mayTakeOver(event.peer),
    lacksNearby: ({ context }) => context.nearby.hasRoom,
    knowsCandidates: ({ context }) => context.nearby.hasCandidates,
  },
  actions: {
    showNeighbours({ context: { group, random, nearby } }) {
      group.neighbours = () => [
        ...new Set([...nearby.links.neighbours.ids(), ...random.links.neighbours.ids()]),
      ];
    },
    accept({ context, event }) {
      assertEvent(event, 'araneola.connect');
      sortOf({ context, event }).links.accept(event);
    },
    noteLink({ context, event }) {
      assertEvent(event, ['araneola.accept', 'araneola.pulse']);
      sortOf({ context, event }).links.add(event);
    },
    leave: (step) => sortOf(step).links.leave(senderOf(step)),
    removeLink: (step) => sortOf(step).links.remove(senderOf(step)),
    redirect: (step) => step.context.random.redirect(senderOf(step)),
    bridge: (step) => step.context.random.links.bridge(senderOf(step)),
    follow({ context, event }) {
      assertEvent(event, 'araneola.redirect');
      context.random.follow(event);
    },
    takeOver({ context, event }) {
      assertEvent(event, 'araneola.connectTo');
      context.random.takeOver(event);
    },
    changeConnection({ context, event }) {
      assertEvent(event, 'araneola.changeConnection');
      context.random.changeConnection(event);
    },
    dropPeer({ context, event }) {
      assertEvent(event, 'peerDown');
      for (const { links } of [context.random, context.nearby]) links.remove(event.peer);
    },
    answerPing({ context, event }) {
      assertEvent(event, 'spread.ping');
      answerPing(context.group, event);
    },
    noteDistance({ context, event }) {
      assertEvent(event, 'spread.pong');
      context.nearby.roundTrips.note(event);
    },
    askAtRandom: ({ context }) => context.random.askForMore(),
    giveUpAsking: ({ context }) => context.random.links.giveUpAsking(),
    offerSpareLinks: ({ context }) => context.random.offerSpareLinks(),
    shiftLink: ({ context }) => context.random.shiftLink(),
    survey: ({ context }) => context.nearby.survey(),
    askClosest: ({ context }) => context.nearby.askClosest(),
    giveUpOnClosest: ({ context }) => context.nearby.links.giveUpAsking(),
    dropSilent: forBothSorts((links) => links.dropSilent()),
    pulse: forBothSorts((links) => links.pulse()),
    leaveAll: forBothSorts((links) => links.leaveAll()),
  },
  delays: {
    connectTimeout: ({ context }) => context.random.links.patienceMs,
    // Longer than a pulse, so that the degrees that the rules go by are fresh.
    disconnectTimeout: ({ context }) => 1.25 * pulseMs(context.group.timing),
    pulsePeriod: ({ context }) => pulseMs(context.group.timing),
    answerTime: ({ context }) => context.group.timing.electionTimeoutMs / 2,
    surveyPeriod: ({ context }) => 30 * context.group.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'araneola',
  description: 'Keeps L or L + 1 links to random members, and a few to nearby ones.',
  context({ input: { group, settings } }) {
    const { degree, ...proximity } = { ...DEFAULT_SETTINGS, ...settings };
    const random = new RandomLinks(group, degree);
    return { group, random, nearby: new NearbyLinks(group, proximity, random.links) };
  },
  entry: 'showNeighbours',
  initial: 'linking',
  states: {
    linking: {
      on: {
        'araneola.connect': [
          { guard: not('isFromMember') },
          { guard: or(['isLinked', 'hasRoom']), actions: 'accept' },
          { guard: 'isNearby', actions: 'leave' },
          { actions: 'redirect' },
        ],
        'araneola.accept': [
          { guard: or(['isLinked', 'hasRoom']), actions: 'noteLink' },
          { actions: 'leave' },
        ],
        'araneola.redirect': { guard: 'wasAsked', actions: 'follow' },
        'araneola.pulse': [{ guard: 'isLinked', actions: 'noteLink' }, { actions: 'leave' }],
        'araneola.leave': { actions: 'removeLink' },
        'araneola.disconnect': { guard: and(['isCrowded', not('isBridge')]), actions: 'leave' },
        'araneola.connectTo': { guard: and(['isLinked', 'mayTakeOver']), actions: 'takeOver' },
        'araneola.changeConnection': {
          guard: and(['isFromMember', 'hasRoom', not('isLinked')]),
          actions: 'changeConnection',
        },
        'araneola.cutOff': { guard: 'hasRoom', actions: 'bridge' },
        'spread.ping': { guard: 'isFromMember', actions: 'answerPing' },
        'spread.pong': { guard: 'isFromMember', actions: 'noteDistance' },
        peerDown: { actions: 'dropPeer' },
        stopping: 'gone',
      },
      type: 'parallel',
      states: {
        degree: {
          initial: 'balanced',
          states: {
            balanced: {
              always: [
                { guard: 'isShort', target: 'short' },
                { guard: 'isCrowded', target: 'crowded' },
              ],
            },
            short: {
              description: 'The connect task: asks as many random members as it lacks links.',
              entry: 'askAtRandom',
              after: { connectTimeout: { actions: 'giveUpAsking', target: 'balanced' } },
            },
            crowded: {
              description:
                'Rule 1 cuts links between crowded nodes. Failing that, Rule 2 passes one to a neighbour.',
              always: { guard: not('isCrowded'), target: 'balanced' },
              after: {
                disconnectTimeout: [
                  { guard: 'neighbourIsCrowded', actions: 'offerSpareLinks', target: 'balanced' },
                  { actions: 'shiftLink', target: 'balanced' },
                ],
              },
            },
          },
        },
        proximity: {
          initial: 'reviewing',
          states: {
            reviewing: {
              always: [{ guard: 'lacksNearby', target: 'measuring' }, { target: 'resting' }],
            },
            measuring: { entry: 'survey', after: { answerTime: 'choosing' } },
            choosing: {
              always: [
                { guard: and(['lacksNearby', 'knowsCandidates']), target: 'asking' },
                { target: 'resting' },
              ],
            },
            asking: {
              entry: 'askClosest',
              after: { answerTime: { actions: 'giveUpOnClosest', target: 'choosing' } },
            },
            resting: { after: { surveyPeriod: 'reviewing' } },
          },
        },
        failures: {
          initial: 'pulsing',
          states: {
            pulsing: {
              description:
                'Tells each neighbour its degree, and drops those that have fallen silent.',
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
