// "Reliable Multicast for Publish/Subscribe Systems", §4.3, §5.1 and §5.3: the sender and the receiver.
//
// All senders share the log's indexes, so any multicast shows every earlier gap, and heartbeats are
// gossiped only when none comes. The roll is given, so of §5.3 only the start is left: a new member
// learns from a sponsor which parcels are history.
import { and, assertEvent, not, setup } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { digestOf } from '../common/ids.js';
import { answerPull } from '../common/pulls.js';
import { answerPing } from '../common/round-trips.js';
import { ownRoute } from './multicast.js';
import type { RpbcastInput } from './settings.js';
import { createTables, takeHeartbeats, takeMulticast, takeParcel, type Tables } from './tables.js';

type ReceiverEvent = EventOf<
  | 'publish'
  | 'peerDown'
  | `spread.${'parcels' | 'pull' | 'ping' | 'pong'}`
  | `rpbcast.${'multicast' | 'collected' | 'join' | 'welcome'}`
  | `rpbcast.${'signature' | 'heartbeats' | 'correction'}`
>;

/** A member rests after so many rounds without news, and then gossips once in so many. */
const ROUNDS_BEFORE_REST = 8;
const RESTING_ROUNDS = 4;

export const receiver = setup({
  types: { context: {} as Tables, events: {} as ReceiverEvent, input: {} as RpbcastInput },
  guards: {
    isFromMember: ({ context: { group }, event }) => 'from' in event && group.roll.has(event.from),
    isLogger: ({ context: { group } }) => group.acceptors.includes(group.self),
    signatureDiffers: ({ context: { heartbeats }, event }) =>
      event.type === 'rpbcast.signature' && event.hash !== heartbeats.signature,
    knowsWhereToStart: ({ context: { gaps } }) => gaps.latest !== undefined,
    multicastIsComing: ({ context: { group, stream, settings } }) =>
      group.clock.now() - stream.heardAt < settings.roundMs,
    isAtRest: ({ context: { group, gaps, heartbeats, settings } }) =>
      gaps.size === 0 &&
      group.clock.now() - heartbeats.changedAt >= ROUNDS_BEFORE_REST * settings.roundMs,
  },
  actions: {
    meetPeers({ context: { group, partners } }) {
      group.neighbours = () => partners.ids();
      partners.meet();
    },
    askSponsors({ context: { group, partners } }) {
      const sponsors = [partners.peer(), partners.logger()].filter((id) => id !== undefined);
      group.send([...new Set(sponsors)], { type: 'rpbcast.join' });
    },
    sponsor({ context: { group, gaps }, event }) {
      assertEvent(event, 'rpbcast.join');
      const latest = Math.max(gaps.latest ?? 0, group.level);
      group.send(event.from, { type: 'rpbcast.welcome', latest });
    },
    startFromSponsor({ context: { gaps }, event }) {
      assertEvent(event, 'rpbcast.welcome');
      gaps.learn(event.latest, event.from);
    },
    startFromLog: ({ context: { group, gaps } }) => gaps.learn(group.level, group.self),
    multicast({ context, event }) {
      assertEvent(event, 'publish');
      takeMulticast(context, ownRoute(context.group), event.parcels, context.group.self);
    },
    deliverAndRelay({ context, event }) {
      assertEvent(event, 'rpbcast.multicast');
      takeMulticast(context, event, event.parcels, event.from);
    },
    deliver({ context, event }) {
      assertEvent(event, 'spread.parcels');
      for (const parcel of event.parcels) takeParcel(context, parcel, event.from);
    },
    pullMissing: ({ context: { gaps, partners } }) => gaps.pull(partners),
    retransmit({ context: { group, holdings }, event }) {
      assertEvent(event, 'spread.pull');
      answerPull(group, event, (id) => holdings.find(id));
    },
    noticeCollected({ context: { group, holdings }, event }) {
      assertEvent(event, 'spread.pull');
      const gone = digestOf(holdings.collectedOf(event.wanted));
      if (gone.length > 0) group.send(event.from, { type: 'rpbcast.collected', gone });
    },
    askLogger({ context: { gaps, partners }, event }) {
      assertEvent(event, 'rpbcast.collected');
      gaps.pullCollected(event.gone, partners.logger());
    },
    gossipSignature({ context: { group, heartbeats, partners, settings } }) {
      const chosen = [partners.peer(), partners.areScarce ? partners.logger() : undefined];
      const to = [...new Set(chosen.filter((id) => id !== undefined))];
      if (settings.hashesHeartbeats)
        group.send(to, { type: 'rpbcast.signature', hash: heartbeats.signature });
      else group.send(to, { type: 'rpbcast.heartbeats', beats: heartbeats.list() });
    },
    sendHeartbeats({ context: { group, heartbeats }, event }) {
      assertEvent(event, 'rpbcast.signature');
      group.send(event.from, { type: 'rpbcast.heartbeats', beats: heartbeats.list() });
    },
    mergeHeartbeats({ context, event }) {
      assertEvent(event, ['rpbcast.heartbeats', 'rpbcast.correction']);
      takeHeartbeats(context, event.beats, event.from);
    },
    sendLaterHeartbeats({ context: { group, heartbeats }, event }) {
      assertEvent(event, 'rpbcast.heartbeats');
      const beats = heartbeats.laterThan(event.beats);
      if (beats.length > 0) group.send(event.from, { type: 'rpbcast.correction', beats });
    },
    collectGarbage: ({ context: { holdings, settings } }) =>
      holdings.dropOlderThan(settings.bufferRounds * settings.roundMs),
    reportToLoggers: ({ context: { reports, gaps } }) => reports.sendIfDue(gaps.settledThrough),
    renewPeers: ({ context: { partners } }) => partners.renew(),
    answerPing({ context: { group, sampler }, event }) {
      assertEvent(event, 'spread.ping');
      sampler.pardon(event.from);
      answerPing(group, event);
    },
    noteRoundTrip({ context: { partners }, event }) {
      assertEvent(event, 'spread.pong');
      partners.hear(event);
    },
    avoidPeer({ context: { partners, sampler }, event }) {
      assertEvent(event, 'peerDown');
      sampler.shun(event.peer);
      partners.drop(event.peer);
    },
  },
  delays: {
    round: ({ context: { settings } }) => settings.roundMs,
    restingRound: ({ context: { settings } }) => RESTING_ROUNDS * settings.roundMs,
  },
}).createMachine({
  id: 'rpbcast',
  description: 'Multicasts down a tree, pulls what was lost from peers, and then from a logger.',
  context: ({ input }) => createTables(input),
  entry: 'meetPeers',
  on: {
    publish: { actions: 'multicast' },
    'rpbcast.multicast': { guard: 'isFromMember', actions: 'deliverAndRelay' },
    'spread.parcels': { guard: 'isFromMember', actions: 'deliver' },
    'spread.pull': {
      description: "A negative gossip. On an acceptor, the logger's chart answers it.",
      guard: and(['isFromMember', not('isLogger')]),
      actions: ['retransmit', 'noticeCollected'],
    },
    'rpbcast.collected': { guard: 'isFromMember', actions: 'askLogger' },
    'rpbcast.signature': {
      guard: and(['isFromMember', 'signatureDiffers']),
      actions: 'sendHeartbeats',
    },
    'rpbcast.heartbeats': {
      guard: 'isFromMember',
      actions: ['mergeHeartbeats', 'sendLaterHeartbeats'],
    },
    'rpbcast.correction': { guard: 'isFromMember', actions: 'mergeHeartbeats' },
    'spread.ping': { guard: 'isFromMember', actions: 'answerPing' },
    'spread.pong': { guard: 'isFromMember', actions: 'noteRoundTrip' },
    peerDown: { actions: 'avoidPeer' },
  },
  initial: 'joining',
  states: {
    joining: {
      description: 'Learns how far the log reaches, from a sponsor or from a multicast.',
      entry: 'askSponsors',
      always: [
        { guard: 'knowsWhereToStart', target: 'gossiping' },
        { guard: 'isLogger', actions: 'startFromLog', target: 'gossiping' },
      ],
      on: { 'rpbcast.welcome': { guard: 'isFromMember', actions: 'startFromSponsor' } },
      after: { round: { actions: 'renewPeers', target: 'joining', reenter: true } },
    },
    gossiping: {
      on: { 'rpbcast.join': { guard: 'isFromMember', actions: 'sponsor' } },
      initial: 'streaming',
      states: {
        beginningRound: {
          description:
            'Asks a peer for what is missing, and a logger for what peers did not bring.',
          entry: ['collectGarbage', 'renewPeers', 'pullMissing', 'reportToLoggers'],
          always: [
            { guard: 'multicastIsComing', target: 'streaming' },
            { guard: 'isAtRest', target: 'resting' },
            { target: 'quiet' },
          ],
        },
        streaming: {
          description: 'A loss shows as a gap before the next multicast.',
          after: { round: 'beginningRound' },
        },
        quiet: {
          description: 'The last multicasts may have been lost, so it compares heartbeats.',
          entry: 'gossipSignature',
          after: { round: 'beginningRound' },
        },
        resting: {
          description: 'There has long been no news, so it compares them less often.',
          entry: 'gossipSignature',
          always: { guard: not('isAtRest'), target: 'streaming' },
          after: { restingRound: 'beginningRound' },
        },
      },
    },
  },
});
