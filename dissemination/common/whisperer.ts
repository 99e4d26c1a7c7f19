// The multicast of "Araneola: A Scalable Reliable Multicast System for Dynamic Environments" (§4.2),
// for each feed, over whatever links another chart has put in `group.neighbours`.
//
// The paper's rounds never stop, and a request waits for the next one. Here a first pull goes at once,
// and so does news after a lull, since a log's readers wait. The paper tells each id once. Here it is
// repeated for a short while, since a small feed has too few paths to make up for a lost message.
import { assertEvent, not, setup } from 'xstate';
import type { Timing } from '../../core/cluster.js';
import type { EventOf } from '../../machines/events.js';
import type { GroupInput } from '../contract.js';
import { IdGossip } from './id-gossip.js';
import { PartitionWatch } from './partitions.js';

interface WhispererContext extends GroupInput {
  readonly gossip: IdGossip;
  readonly watch: PartitionWatch;
}

type WhispererEvent = EventOf<
  | 'publish'
  | 'araneola.gossip'
  | 'araneola.withheld'
  | 'araneola.probe'
  | 'spread.pull'
  | 'spread.parcels'
  | 'spidercast.handover'
>;

/** In heartbeats: a lost pull and its answer, asked for again. */
const RETRY = 4;

/** Long enough for the farthest member, at a heartbeat a hop, and for one retry. */
export function gossipGraceMs({ heartbeatMs }: Timing, members: number): number {
  const hops = 2 + Math.ceil(Math.log2(members + 1) / 2);
  return (hops + RETRY) * heartbeatMs;
}

export const whisperer = setup({
  types: {
    context: {} as WhispererContext,
    events: {} as WhispererEvent,
    input: {} as GroupInput,
  },
  guards: {
    isFromMember: ({ context, event }) => 'from' in event && context.group.roll.has(event.from),
    hasNews: ({ context }) => context.gossip.hasNews,
    hasLooseEnds: ({ context }) => context.gossip.hasLooseEnds,
    strangerIsAhead: ({ context, event }) =>
      event.type === 'araneola.probe' && context.watch.lagsBehind(event).length > 0,
    feedIsStalled: ({ context }) => context.watch.isStalled,
  },
  actions: {
    keep({ context: { group, gossip }, event }) {
      assertEvent(event, 'publish');
      for (const parcel of event.parcels) gossip.take(parcel, group.self);
    },
    deliver({ context: { group, gossip }, event }) {
      assertEvent(event, ['spread.parcels', 'spidercast.handover']);
      for (const parcel of event.parcels)
        if (gossip.take(parcel, event.from)) group.deliver(parcel, event.from);
    },
    pullUnseen({ context, event }) {
      assertEvent(event, 'araneola.gossip');
      context.gossip.hearGossip(event);
    },
    answer({ context, event }) {
      assertEvent(event, 'spread.pull');
      context.gossip.answer(event);
    },
    pullRest({ context, event }) {
      assertEvent(event, 'araneola.withheld');
      context.gossip.pullWithheld(event);
    },
    tellNews: ({ context }) => context.gossip.tellNews(),
    repeatRecent: ({ context }) => context.gossip.repeatRecent(),
    pullFromNextHolders: ({ context }) => context.gossip.pullFromNextHolders(),
    forgetOld: ({ context }) => context.gossip.forgetOld(),
    probeStranger: ({ context }) => context.watch.probe(),
    suspect({ context, event }) {
      assertEvent(event, 'araneola.probe');
      context.watch.suspect(event);
    },
    reportCut: ({ context }) => context.watch.reportCut(),
  },
  delays: {
    round: ({ context }) => context.group.timing.heartbeatMs / 2,
    followUp: ({ context }) => 2 * context.group.timing.heartbeatMs,
    probePeriod: ({ context: { group } }) =>
      (1 + 2 * group.random.fraction()) * group.timing.electionTimeoutMs,
    spreadTime: ({ context }) => 1.5 * context.group.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'whisperer',
  description: 'Tells its neighbours the ids of new parcels, and pulls those that it hears of.',
  context({ input: { group } }) {
    const gossip = new IdGossip(group);
    return { group, gossip, watch: new PartitionWatch(group, gossip) };
  },
  on: {
    publish: { actions: 'keep' },
    'araneola.gossip': { guard: 'isFromMember', actions: 'pullUnseen' },
    'spread.pull': { guard: 'isFromMember', actions: 'answer' },
    'araneola.withheld': { guard: 'isFromMember', actions: 'pullRest' },
    'spread.parcels': { guard: 'isFromMember', actions: 'deliver' },
    'spidercast.handover': { guard: 'isFromMember', actions: 'deliver' },
  },
  type: 'parallel',
  states: {
    news: {
      initial: 'quiet',
      states: {
        quiet: { always: { guard: 'hasNews', target: 'gossiping' } },
        gossiping: {
          description: 'Ids that come during a round go together in the next.',
          entry: 'tellNews',
          after: {
            round: [{ guard: 'hasNews', target: 'gossiping', reenter: true }, { target: 'quiet' }],
          },
        },
      },
    },
    losses: {
      initial: 'settled',
      states: {
        settled: { always: { guard: 'hasLooseEnds', target: 'followingUp' } },
        followingUp: {
          description: 'Each unanswered pull goes to the next of those who told of the parcel.',
          after: {
            followUp: [
              {
                guard: 'hasLooseEnds',
                actions: ['pullFromNextHolders', 'repeatRecent'],
                target: 'followingUp',
                reenter: true,
              },
              { target: 'settled' },
            ],
          },
        },
      },
    },
    partitions: {
      initial: 'trusting',
      states: {
        trusting: {
          description: 'Now and then tells a subscriber that is no neighbour how far it has got.',
          entry: 'forgetOld',
          after: { probePeriod: { actions: 'probeStranger', target: 'trusting', reenter: true } },
          on: {
            'araneola.probe': {
              guard: 'strangerIsAhead',
              actions: 'suspect',
              target: 'suspecting',
            },
          },
        },
        suspecting: {
          description:
            'If its own links bring nothing in time, the stranger is to link up with it.',
          always: { guard: not('feedIsStalled'), target: 'trusting' },
          after: { spreadTime: { actions: 'reportCut', target: 'trusting' } },
        },
      },
    },
  },
});
