// "Bimodal Multicast", §4 and §5.1: an unreliable multicast along a tree, then rounds of gossip that
// repair recent losses and give up on old ones. The files beside this one say where they depart.
//
// The paper delivers in order and reports gaps. Here the member does both, and closes the gaps from
// a log, as §5.2 suggests. Rounds stop while nothing is buffered, so that an idle cluster is quiet.
import { assertEvent, not, setup } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { answerPing } from '../common/round-trips.js';
import { contextOf, type PbcastContext, type PbcastInput } from './context.js';
import { gossip, isLate, retransmit, solicit } from './exchange.js';

type PbcastEvent = EventOf<
  | 'publish'
  | 'peerDown'
  | `pbcast.${'multicast' | 'remulticast' | 'gossip' | 'solicit' | 'invite' | 'accept'}`
  | `spread.${'parcels' | 'ping' | 'pong'}`
>;

const HEARTBEATS_TO_REVIEW = 5;

export const pbcastChart = setup({
  types: { context: {} as PbcastContext, events: {} as PbcastEvent, input: {} as PbcastInput },
  guards: {
    isNotOnRoll: ({ context, event }) => 'from' in event && !context.group.roll.has(event.from),
    isNew: ({ context, event }) => 'parcel' in event && context.history.isNew(event.parcel),
    gossipOvertookIt: ({ context, event }) =>
      'parcel' in event && context.history.get(event.parcel)?.isRelayed === false,
    domainLikelyLacksIt: ({ context: { settings, circle }, event }) =>
      settings.remulticasts && 'from' in event && !circle.isNear(event.from),
    isLate: ({ context, event }) => event.type === 'pbcast.solicit' && isLate(context, event),
    roundLimitIsReached: ({ context }) => context.retransmissions.isLimitReached,
    nothingIsKept: ({ context }) => context.history.isEmpty,
    parcelsWait: ({ context }) => context.valve.isHolding,
    isInCircle: ({ context, event }) => 'from' in event && context.circle.has(event.from),
    circleHasRoom: ({ context, event }) => 'from' in event && context.circle.hasRoomFor(event.from),
    circleIsComplete: ({ context }) => context.circle.isComplete,
  },
  actions: {
    multicastWhatFits({ context: { valve, multicaster }, event }) {
      assertEvent(event, 'publish');
      for (const parcel of event.parcels) {
        if (valve.isOpen) multicaster.publish(parcel);
        else valve.hold(parcel);
      }
    },
    holdBack({ context: { valve }, event }) {
      assertEvent(event, 'publish');
      for (const parcel of event.parcels) valve.hold(parcel);
    },
    releaseWhatFits({ context: { valve, multicaster } }) {
      for (const parcel of valve.release()) multicaster.publish(parcel);
    },
    deliver({ context: { group, history }, event }) {
      assertEvent(event, ['pbcast.multicast', 'pbcast.remulticast', 'spread.parcels']);
      for (const parcel of 'parcel' in event ? [event.parcel] : event.parcels)
        if (history.keep(parcel)) group.deliver(parcel, event.from);
    },
    relay({ context: { multicaster }, event }) {
      assertEvent(event, ['pbcast.multicast', 'pbcast.remulticast']);
      if (event.type === 'pbcast.multicast') multicaster.relay(event);
      else multicaster.relayAgain(event);
    },
    remulticastInDomain({ context: { history, multicaster }, event }) {
      assertEvent(event, 'spread.parcels');
      for (const parcel of event.parcels)
        if (history.isNew(parcel)) multicaster.remulticast(parcel, true);
    },
    beginRound({ context: { history, retransmissions } }) {
      history.beginRound();
      retransmissions.beginRound();
    },
    resetLimit: ({ context }) => context.retransmissions.forgive(),
    gossip: ({ context }) => gossip(context),
    solicitMissing({ context, event }) {
      assertEvent(event, 'pbcast.gossip');
      solicit(context, event);
    },
    retransmit({ context, event }) {
      assertEvent(event, 'pbcast.solicit');
      retransmit(context, event);
    },
    hear({ context, event }) {
      assertEvent(event, ['pbcast.gossip', 'spread.ping']);
      context.circle.hear(event.from);
    },
    admit({ context, event }) {
      assertEvent(event, ['pbcast.invite', 'pbcast.accept']);
      context.circle.admit(event.from);
    },
    accept({ context, event }) {
      assertEvent(event, 'pbcast.invite');
      context.group.send(event.from, { type: 'pbcast.accept', sentAt: event.sentAt });
    },
    measureDistance({ context, event }) {
      assertEvent(event, ['pbcast.invite', 'pbcast.solicit']);
      context.circle.measure(event.from);
    },
    answerPing({ context, event }) {
      assertEvent(event, 'spread.ping');
      answerPing(context.group, event);
    },
    noteDistance({ context, event }) {
      assertEvent(event, ['spread.pong', 'pbcast.accept']);
      context.circle.noteAnswer(event);
    },
    dropPeer({ context, event }) {
      assertEvent(event, 'peerDown');
      context.circle.drop(event.peer);
    },
    offerCircleForRepair({ context: { group, circle } }) {
      group.neighbours = () => circle.ids();
    },
    pingQuietDropSilent: ({ context }) => context.circle.review(),
    inviteHalf: ({ context }) => context.circle.inviteHalf(),
    inviteFew: ({ context }) => context.circle.inviteFew(),
    inviteAcceptorIfLonely: ({ context }) => context.circle.inviteAcceptorIfLonely(),
    renewNowAndThen: ({ context }) => context.circle.renewNowAndThen(),
  },
  delays: {
    round: ({ context: { group } }) => group.timing.heartbeatMs,
    stagger: ({ context: { group } }) => group.random.fraction() * group.timing.heartbeatMs,
    review: ({ context: { group } }) => HEARTBEATS_TO_REVIEW * group.timing.heartbeatMs,
  },
}).createMachine({
  id: 'pbcast',
  description: 'Multicasts each parcel along a tree, and repairs recent losses by gossip.',
  context: ({ input }) => contextOf(input),
  type: 'parallel',
  states: {
    multicast: {
      initial: 'flowing',
      on: {
        'pbcast.multicast': [
          { guard: 'isNotOnRoll' },
          { guard: 'isNew', actions: ['deliver', 'relay'] },
          { guard: 'gossipOvertookIt', actions: 'relay' },
        ],
        'pbcast.remulticast': [
          { guard: 'isNotOnRoll' },
          { guard: 'isNew', actions: ['deliver', 'relay'] },
        ],
      },
      states: {
        flowing: {
          description: 'What is published here goes out at once, along a tree picked at random.',
          on: { publish: { actions: 'multicastWhatFits' } },
          always: { guard: 'parcelsWait', target: 'holdingBack' },
        },
        holdingBack: {
          description: 'Too many parcels are young. New ones wait for those to age.',
          on: { publish: { actions: 'holdBack' } },
          always: { guard: not('parcelsWait'), target: 'flowing' },
          after: { round: { actions: 'releaseWhatFits', target: 'holdingBack', reenter: true } },
        },
      },
    },
    antiEntropy: {
      initial: 'idle',
      on: {
        'pbcast.gossip': [{ guard: 'isNotOnRoll' }, { actions: ['hear', 'solicitMissing'] }],
        'spread.parcels': [
          { guard: 'isNotOnRoll' },
          { guard: 'domainLikelyLacksIt', actions: ['remulticastInDomain', 'deliver'] },
          { actions: 'deliver' },
        ],
      },
      states: {
        idle: {
          description: 'There is nothing to gossip about.',
          entry: 'resetLimit',
          always: { guard: not('nothingIsKept'), target: 'waking' },
        },
        waking: {
          description: 'One multicast wakes all members, whose rounds should not coincide.',
          after: { stagger: 'inRound' },
        },
        inRound: {
          description: 'Has sent a digest, and answers prompt solicitations up to a limit.',
          entry: ['beginRound', 'gossip'],
          on: {
            'pbcast.solicit': [
              { guard: 'isNotOnRoll' },
              { guard: 'isLate', actions: 'measureDistance' },
              { guard: 'roundLimitIsReached' },
              { actions: 'retransmit' },
            ],
          },
          after: {
            round: [
              { guard: 'nothingIsKept', target: 'idle' },
              { target: 'inRound', reenter: true },
            ],
          },
        },
      },
    },
    circle: {
      initial: 'seeking',
      entry: ['offerCircleForRepair', 'inviteHalf'],
      on: {
        'pbcast.invite': [
          { guard: 'isNotOnRoll' },
          { guard: 'circleHasRoom', actions: ['admit', 'accept', 'measureDistance'] },
        ],
        'pbcast.accept': [
          { guard: 'isNotOnRoll' },
          { guard: 'circleHasRoom', actions: ['admit', 'noteDistance'] },
        ],
        'spread.ping': { guard: 'isInCircle', actions: ['hear', 'answerPing'] },
        'spread.pong': { guard: 'isInCircle', actions: 'noteDistance' },
        peerDown: { actions: 'dropPeer' },
      },
      states: {
        seeking: {
          description: 'Has too few peers to gossip with.',
          entry: 'pingQuietDropSilent',
          after: {
            review: [
              { guard: 'circleIsComplete', target: 'complete' },
              {
                actions: ['inviteFew', 'inviteAcceptorIfLonely'],
                target: 'seeking',
                reenter: true,
              },
            ],
          },
        },
        complete: {
          description: 'Has enough peers, and now and then swaps one for a stranger.',
          entry: 'pingQuietDropSilent',
          after: {
            review: [
              { guard: not('circleIsComplete'), actions: 'inviteFew', target: 'seeking' },
              { actions: 'renewNowAndThen', target: 'complete', reenter: true },
            ],
          },
        },
      },
    },
  },
});
