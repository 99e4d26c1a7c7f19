// "Lightweight Probabilistic Broadcast", §3, with the purging of §6 and §7.
//
// Departures. Rounds slow down while there is nothing to tell, and news ends that rest at once.
// Busy members soon forget one that rests, so its slow gossip is answered with a digest.
// A newcomer asks a few contacts, since with one a cluster that starts together forms islands, and
// a contact answers with its view. The acceptors are §4.4's privileged processes.
import { assertEvent, or, setup, stateIn } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { idsIn } from '../common/ids.js';
import { answerPull } from '../common/pulls.js';
import {
  contextOf,
  receive,
  subscribeAt,
  type GossiperContext,
  type GossiperInput,
} from './context.js';
import { MAX_AGE } from './outbox.js';
import { retrieve, someAcceptor } from './retrieval.js';
import { sendRound } from './round.js';

type GossiperEvent = EventOf<
  | `lpbcast.${'subscribe' | 'gossip' | 'overflow'}`
  | `spread.${'pull' | 'parcels'}`
  | 'publish'
  | 'peerDown'
  | 'stopping'
>;

const HEARTBEATS = { answer: 5, rest: 10, settling: 10, checkup: 20, silence: 30 };
const FIRST_CONTACTS = 3;
/** About so many members, however many there are, turn to an acceptor at each checkup. */
const NORMALISERS = 40;
/** An answer tells no age, but what had to be retrieved has been about for long. */
const RETRIEVED_AGE = MAX_AGE / 2;

function lengthOf(span: keyof typeof HEARTBEATS, { group }: GossiperContext): number {
  return HEARTBEATS[span] * group.timing.heartbeatMs;
}

export const gossiper = setup({
  types: {
    context: {} as GossiperContext,
    events: {} as GossiperEvent,
    input: {} as GossiperInput,
  },
  guards: {
    isFromMember: ({ context, event }) => 'from' in event && context.group.roll.has(event.from),
    isFromMemberWithoutNews: ({ context: { group, news }, event }) =>
      event.type === 'lpbcast.gossip' &&
      group.roll.has(event.from) &&
      event.digest.length === 0 &&
      news.hasDigest,
    isForgotten: ({ context }) =>
      context.group.clock.now() - context.lastGossip.at > lengthOf('silence', context),
    isSettling: stateIn({ present: { membership: 'settling' } }),
    viewIsFull: ({ context }) => context.view.fullness >= 1,
    viewIsSparse: ({ context }) => context.view.fullness < 0.5,
    coinSaysNormalise: ({ context: { group } }) =>
      group.random.fraction() * group.roll.ids.length < NORMALISERS,
    hasWork: ({ context: { settings, news, wants } }) =>
      !settings.rests || wants.size > 0 || !news.isAllTold,
  },
  actions: {
    offerNeighbours({ context: { group, view } }) {
      group.neighbours = () => view.ids();
    },
    askContacts: ({ context }) => subscribeAt(context.view.firstContacts(FIRST_CONTACTS), context),
    askAcceptor: ({ context }) => subscribeAt(someAcceptor(context.group) ?? [], context),
    welcome({ context: { group, view }, event }) {
      assertEvent(event, 'lpbcast.subscribe');
      const tidings = view.introductions();
      group.send(event.from, { type: 'lpbcast.gossip', parcels: [], digest: [], ...tidings });
      view.admit(event.from, event.life);
    },
    updateView({ context: { group, view, lastGossip }, event }) {
      assertEvent(event, 'lpbcast.gossip');
      lastGossip.at = group.clock.now();
      view.merge(event.from, event);
    },
    suspect({ context, event }) {
      assertEvent(event, 'peerDown');
      context.view.suspect(event.peer);
    },
    takePublished({ context, event }) {
      assertEvent(event, 'publish');
      context.news.take(event.parcels.map((parcel) => ({ parcel, age: 0 })));
    },
    takeGossiped({ context, event }) {
      assertEvent(event, ['lpbcast.gossip', 'lpbcast.overflow']);
      receive(context, event.from, event.parcels);
    },
    takeRetrieved({ context, event }) {
      assertEvent(event, 'spread.parcels');
      const parcels = event.parcels.map((parcel) => ({ parcel, age: RETRIEVED_AGE }));
      receive(context, event.from, parcels);
    },
    noteMissing({ context: { group, news, wants }, event }) {
      assertEvent(event, 'lpbcast.gossip');
      for (const id of idsIn(event.digest, group.level))
        if (news.lacks(id)) wants.note(id, event.from);
    },
    sendDigest({ context: { group, view, news }, event }) {
      assertEvent(event, 'lpbcast.gossip');
      const digest = news.digest();
      group.send(event.from, { type: 'lpbcast.gossip', parcels: [], digest, ...view.tidings() });
    },
    answer({ context: { group, news }, event }) {
      assertEvent(event, 'spread.pull');
      answerPull(group, event, (id) => news.find(id));
    },
    expire({ context: { view, news } }) {
      view.expire();
      news.expire();
    },
    gossip({ context: { group, settings, view, news } }) {
      // A round passes even with nobody to tell, or the first to come would be sent the past.
      sendRound(group, view.draw(settings.fanout), news, view.tidings());
    },
    retrieve: ({ context: { group, wants, news, view } }) => retrieve(group, wants, news, view),
    unsubscribe({ context: { group, settings, view, news } }) {
      sendRound(group, view.draw(settings.fanout), news, view.farewell());
    },
  },
  delays: {
    round: ({ context }) => context.group.timing.heartbeatMs,
    rest: ({ context }) => lengthOf('rest', context),
    answer: ({ context }) => lengthOf('answer', context),
    settling: ({ context }) => lengthOf('settling', context),
    checkup: ({ context }) =>
      (0.5 + context.group.random.fraction()) * lengthOf('checkup', context),
  },
}).createMachine({
  id: 'lpbcast',
  description: 'Gossips parcels, digests and names of members to a few of a small, shifting view.',
  context: ({ input }) => contextOf(input),
  entry: 'offerNeighbours',
  initial: 'present',
  states: {
    present: {
      type: 'parallel',
      on: { stopping: 'left' },
      states: {
        membership: {
          initial: 'joining',
          on: {
            'lpbcast.subscribe': { guard: 'isFromMember', actions: 'welcome' },
            'lpbcast.gossip': { guard: 'isFromMember', actions: 'updateView' },
            peerDown: { actions: 'suspect' },
          },
          states: {
            joining: {
              description: 'The first gossip to come shows that some member knows this one.',
              initial: 'askingContacts',
              on: {
                'lpbcast.gossip': {
                  guard: 'isFromMember',
                  actions: 'updateView',
                  target: 'settling',
                },
              },
              states: {
                askingContacts: { entry: 'askContacts', after: { answer: 'askingAcceptor' } },
                askingAcceptor: {
                  description: 'Most of the roll may be down, but the acceptors seldom are.',
                  entry: 'askAcceptor',
                  after: { answer: 'askingContacts' },
                },
              },
            },
            settling: {
              description: 'Rounds do not rest, so the view fills unless this is an island.',
              after: {
                settling: [
                  { guard: 'viewIsFull', target: 'subscribed' },
                  { actions: 'askAcceptor', target: 'subscribed' },
                ],
              },
            },
            subscribed: {
              description: 'Now and then it trades names with an acceptor, which joins up islands.',
              after: {
                checkup: [
                  { guard: 'isForgotten', target: 'joining' },
                  {
                    guard: or(['viewIsSparse', 'coinSaysNormalise']),
                    actions: 'askAcceptor',
                    target: 'subscribed',
                    reenter: true,
                  },
                  { target: 'subscribed', reenter: true },
                ],
              },
            },
          },
        },
        rounds: {
          initial: 'resting',
          on: {
            publish: { actions: 'takePublished' },
            'lpbcast.gossip': [
              { guard: 'isFromMemberWithoutNews', actions: ['takeGossiped', 'sendDigest'] },
              { guard: 'isFromMember', actions: ['takeGossiped', 'noteMissing'] },
            ],
            'lpbcast.overflow': { guard: 'isFromMember', actions: 'takeGossiped' },
            'spread.pull': { guard: 'isFromMember', actions: 'answer' },
            'spread.parcels': { guard: 'isFromMember', actions: 'takeRetrieved' },
          },
          states: {
            resting: {
              description: 'Slow rounds keep the views mixed and the living in them.',
              always: { guard: or(['hasWork', 'isSettling']), target: 'gossiping' },
              after: { rest: { actions: ['expire', 'gossip'], target: 'resting', reenter: true } },
            },
            gossiping: {
              description:
                'Asks for a missing parcel of the gossiper, then of a neighbour, then of an acceptor.',
              entry: ['expire', 'gossip', 'retrieve'],
              after: {
                round: [
                  { guard: or(['hasWork', 'isSettling']), target: 'gossiping', reenter: true },
                  { target: 'resting' },
                ],
              },
            },
          },
        },
      },
    },
    left: {
      description: 'A last gossip carries its unsubscription, and the parcels not yet passed on.',
      entry: 'unsubscribe',
    },
  },
});
