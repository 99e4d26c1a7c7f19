// "GoCast: Gossip-Enhanced Overlay Multicast for Fast and Dependable Group Communication", §2.
//
// The paper maintains links ten times a second for ever, and leaves a slower pace to future work; a
// node here slows down once its links rest. It gives no rule for choosing a root: here the later term
// prevails, and the source takes over too, since it publishes nearly everything and the tree's paths
// are shortest from the root. Nor does it mend a partition: here a probe that finds another tree does.
import { and, not } from 'xstate';
import { contextFor, gocastSetup } from './setup.js';

const MAINTAIN = ['expire', 'shedRandom', 'shedNearby', 'announceIfDue', 'reclaim'] as const;

export const gocastChart = gocastSetup.createMachine({
  id: 'gocast',
  description: 'Pushes parcels along a tree of short links, and gossips to find what it missed.',
  context: ({ input }) => contextFor(input),
  entry: 'showNeighbours',
  type: 'parallel',
  states: {
    links: {
      description: 'Keeps one random link and five nearby ones, or one more of either.',
      initial: 'adapting',
      on: {
        'gocast.probe': { guard: 'isFromMember', actions: 'echo' },
        'gocast.echo': [
          { guard: 'wantsRandomLink', actions: ['noteEcho', 'askForRandom'] },
          { guard: 'wantsNearbyLink', actions: ['noteEcho', 'askForNearby'] },
          {
            description: 'C1 and C4: it is twice as near as a neighbour who can spare its link.',
            guard: 'isMuchNearer',
            actions: ['noteEcho', 'askToReplace'],
          },
          { guard: 'isFromMember', actions: 'noteEcho' },
        ],
        'gocast.request': [
          {
            description: 'C2 and C3: this node has not too many, and would not soon drop it.',
            guard: and(['hasRoom', 'isWorthTaking']),
            actions: ['accept', 'welcome'],
          },
          { guard: 'isFromMember', actions: 'refuse' },
        ],
        'gocast.accept': [
          { guard: 'hasRoom', actions: ['completeLink', 'welcome'] },
          { guard: 'isFromMember', actions: 'refuse' },
        ],
        'gocast.status': [
          { description: 'Its link is half open.', guard: 'isFromStranger', actions: 'refuse' },
          { actions: 'noteStatus' },
        ],
        'gocast.drop': { actions: 'noteDrop' },
        'spread.ping': { guard: 'isFromMember', actions: 'answerPing' },
        'spread.pong': { actions: 'notePong' },
        peerDown: { guard: 'neighbourIsDown', actions: 'dropAndShun' },
        stopping: { actions: 'dropAll' },
      },
      states: {
        adapting: {
          description: 'Each round it sheds spare links, and probes one possible neighbour.',
          after: {
            round: [
              { guard: not('linksAreChanging'), target: 'settled' },
              { actions: [...MAINTAIN, 'probeIfOfUse'], target: 'adapting', reenter: true },
            ],
          },
        },
        settled: {
          description: 'The same, once a beat. Its probes also look for another tree.',
          always: { guard: 'linksAreChanging', target: 'adapting' },
          on: {
            'gocast.echo': { guard: 'isOfAnotherTree', actions: ['noteEcho', 'askForBridge'] },
          },
          after: {
            beatPeriod: {
              actions: [...MAINTAIN, 'probe', 'measureOneLink'],
              target: 'settled',
              reenter: true,
            },
          },
        },
      },
    },

    tree: {
      description: 'The parent is the neighbour on the shortest path to the root.',
      initial: 'rootless',
      always: { guard: 'hasLostParent', actions: 'chooseParent' },
      on: {
        'gocast.status': [
          { guard: 'isOwnEarlierBeat', actions: ['noteBeat', 'takeOver'], target: '.root' },
          { guard: 'isNewBeat', actions: ['noteBeat', 'chooseParent'], target: '.following' },
          { actions: 'chooseParent' },
        ],
      },
      states: {
        rootless: {
          description: "No beats come. One of the root's neighbours takes over, or an acceptor.",
          entry: 'doubtRoot',
          always: { guard: 'isSource', actions: 'takeOver', target: 'root' },
          on: { orderingChanged: {} },
          after: {
            patience: [
              { guard: 'isHeirOrAcceptor', actions: 'takeOver', target: 'root' },
              { target: 'rootless', reenter: true },
            ],
          },
        },
        following: {
          description: "Passes on each of the root's beats, when its parent does.",
          on: {
            'gocast.status': {
              description:
                'It waits for a beat, so that two who think they lead take turns slowly.',
              guard: and(['isSource', 'isNewBeat']),
              actions: ['noteBeat', 'takeOver'],
              target: 'root',
            },
            orderingChanged: { guard: 'isSource', actions: 'takeOver', target: 'root' },
            peerDown: { guard: 'rootIsDown', target: 'rootless' },
          },
          after: {
            beatLag: {
              description:
                'The parent has not brought the beat, so it may be cut off from the root.',
              guard: 'parentLags',
              actions: 'leaveParent',
            },
            rootSilence: 'rootless',
          },
        },
        root: {
          description: 'Floods a beat over every link, until it hears of a root that prevails.',
          entry: 'beat',
          after: { beatPeriod: { target: 'root', reenter: true } },
        },
      },
    },

    parcels: {
      description: 'A new parcel goes on along the tree at once, however it came.',
      initial: 'quiet',
      on: {
        publish: { actions: 'publish' },
        'gocast.push': { guard: 'isFromMember', actions: 'takePush' },
        'gocast.gossip': { guard: 'isFromMember', actions: ['noteGossip', 'pullOverdue'] },
        'spread.pull': { guard: 'isFromMember', actions: 'answerPull' },
        'spread.parcels': { guard: 'isFromMember', actions: 'takePulled' },
      },
      states: {
        quiet: { always: { guard: 'hasNewsOrWants', target: 'gossiping' } },
        gossiping: {
          description: 'Names its new parcels to each neighbour in turn, and pulls those overdue.',
          after: {
            gossipPeriod: [
              { guard: not('hasNewsOrWants'), target: 'quiet' },
              { actions: ['gossip', 'pullOverdue'], target: 'gossiping', reenter: true },
            ],
          },
        },
      },
    },
  },
});
