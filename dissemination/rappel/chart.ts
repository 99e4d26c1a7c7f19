// "Rappel: Exploiting interest and network locality to improve fairness in publish-subscribe systems",
// §3 to §5. Each feed has a tree of its subscribers alone, in which a parent is nearer the root than
// its children. Friends, who are near and read the same feeds, are the way into a tree.
//
// The root of every tree is the source, which moves. That and each other departure from the paper is
// explained beside the table that it concerns.
import { and, not, or } from 'xstate';
import { contextFor } from './context.js';
import { steps } from './steps.js';

export const rappelChart = steps.createMachine({
  id: 'rappel',
  description: 'Carries each feed down a tree of its subscribers, shaped by network coordinates.',
  context: ({ input }) => contextFor(input),
  entry: 'offerNeighbours',
  type: 'parallel',
  on: {
    publish: { actions: 'pushToHeads' },
    'spread.pull': { actions: 'answerPull' },
  },
  states: {
    coordinates: {
      initial: 'waiting',
      on: {
        'rappel.survey': { guard: 'isFromMember', actions: 'tellPosition' },
      },
      states: {
        waiting: {
          description: 'Lets its landmarks find their places first, unless one has already.',
          entry: 'surveyOne',
          always: { guard: 'isFounder', target: 'locating' },
          on: {
            'rappel.position': [
              { guard: 'isFromFirmLandmark', actions: 'relaxSprings', target: 'locating' },
              { actions: 'relaxSprings' },
            ],
          },
          after: { eldersLocated: 'locating' },
        },
        locating: {
          description: 'Times its landmarks in quick rounds, to find a first place.',
          entry: ['surveySeveral', 'countRound'],
          on: {
            'rappel.position': { actions: ['relaxSprings', 'announcePlace', 'voteForSender'] },
          },
          after: {
            locatingRound: [
              { guard: 'hasSurveyedEnough', actions: 'settlePlace', target: 'tracking' },
              { target: 'locating', reenter: true },
            ],
          },
        },
        tracking: {
          description: 'Goes on measuring, but keeps its place until that is notably wrong.',
          entry: 'surveyOne',
          on: { 'rappel.position': { actions: ['relaxSprings', 'voteForSender'] } },
          after: {
            surveyPeriod: [
              { guard: 'hasDrifted', actions: 'announcePlace', target: 'tracking', reenter: true },
              { target: 'tracking', reenter: true },
            ],
          },
        },
      },
    },

    friends: {
      initial: 'resting',
      on: {
        'rappel.audit': { guard: 'isFromMember', actions: 'showProfile' },
        'rappel.befriend': [
          { guard: and(['isFromMember', 'hasRoomForFan']), actions: 'acceptFan' },
          { guard: 'isFromMember', actions: 'refuseFan' },
        ],
        'rappel.friendship': { guard: 'isFromFriend', actions: ['refreshFriend', 'countVotes'] },
        'rappel.unfriend': { actions: 'dropFan' },
        peerDown: { actions: 'forgetFriend' },
      },
      states: {
        resting: {
          description: 'Each node that a friend or a fan names as its own friend gets a vote.',
          always: { guard: 'needsFriendsSoon', actions: 'askFavourite', target: 'proposing' },
          after: {
            auditPeriod: [
              { guard: 'hasCandidate', actions: 'pingNextFriend', target: 'auditing' },
              { actions: 'pingNextFriend', target: 'resting', reenter: true },
            ],
          },
        },
        auditing: {
          description: 'Fetches the place and Bloom filter of the candidate with the most votes.',
          entry: 'auditFavourite',
          on: {
            'rappel.profile': [
              {
                guard: and(['isFromAuditee', 'raisesUtility']),
                actions: 'askFriendship',
                target: 'proposing',
              },
              { guard: 'isFromAuditee', target: 'resting' },
            ],
          },
          after: { answerTimeout: { actions: 'forgetAuditee', target: 'resting' } },
        },
        proposing: {
          description: 'The candidate agrees unless it has all the fans that it may.',
          on: {
            'rappel.friendship': [
              {
                guard: and(['isFromAuditee', 'isGranted']),
                actions: ['admitFriend', 'countVotes'],
                target: 'resting',
              },
              { guard: 'isFromAuditee', actions: 'countVotes', target: 'resting' },
            ],
          },
          after: { answerTimeout: { actions: 'forgetAuditee', target: 'resting' } },
        },
      },
    },

    trees: {
      initial: 'outside',
      on: {
        'rappel.join': [
          { guard: not('isFromMember') },
          { guard: not('canPlaceJoiner'), actions: 'refuseJoiner' },
          { guard: 'joinerIsChild', actions: 'adoptJoiner' },
          { guard: or(['joinerIsNearerRoot', 'wouldBeDetour']), actions: 'sendToParent' },
          { guard: 'routeIsNoShorter', actions: 'refuseJoiner' },
          { guard: 'hasRoomForChild', actions: 'adoptJoiner' },
          {
            guard: and(['joinerOutranksChild', 'isWorthEviction']),
            actions: ['adoptJoiner', 'evictFarthestChild'],
          },
          { guard: 'joinerIsOnDetour', actions: 'sendToShortcut' },
          { actions: 'sendToNearestChild' },
        ],
        'rappel.ping': { guard: 'isFromMember', actions: 'acknowledge' },
        'rappel.leave': { actions: 'dropLeaver' },
        'rappel.adopt': { actions: 'declineParent' },
        peerDown: { actions: 'dropChild' },
        orderingChanged: {},
        stopping: '.stopped',
      },
      states: {
        outside: {
          description: 'A subscriber needs its place before it can join.',
          always: [
            { guard: 'isSource', target: 'root' },
            { guard: 'isAcceptor', target: 'standingBy' },
            { guard: 'isLocated', actions: 'forgetHeads', target: 'subscriber' },
          ],
        },
        root: {
          description:
            'Its children are the heads of the trees. It takes over those it was told of.',
          entry: 'inheritHeads',
          always: { guard: not('isSource'), target: 'outside' },
          initial: 'watching',
          states: {
            watching: {
              entry: ['dropSilentChildren', 'tellHeads', 'expireParcels'],
              after: { pingPeriod: { target: 'watching', reenter: true } },
            },
          },
        },
        standingBy: {
          description:
            'An acceptor is in no tree. It knows the heads, so it can publish or take over.',
          always: { guard: or(['isSource', not('isAcceptor')]), target: 'outside' },
          on: {
            'rappel.heads': { guard: 'isFromSource', actions: 'noteHeads' },
            'rappel.join': { guard: 'isFromMember', actions: 'sendToSource' },
            'rappel.ping': { guard: and(['isFromMember', 'knowsSource']), actions: 'disown' },
          },
        },
        subscriber: {
          type: 'parallel',
          exit: 'leaveTrees',
          always: { guard: or(['isSource', 'isAcceptor']), target: 'outside' },
          on: {
            'rappel.update': [
              { guard: 'showsLapse', actions: ['relay', 'pullPrevious'] },
              { guard: 'isFromMember', actions: 'relay' },
            ],
            'spread.parcels': { guard: 'isFromMember', actions: 'relayPulled' },
            'rappel.ack': { actions: ['noteLineages', 'pullMissed'] },
            'rappel.adopt': {
              guard: 'isWelcome',
              actions: ['takeParent', 'pullMissed', 'voteForSender'],
            },
            'rappel.redirect': { guard: 'wasAsked', actions: ['askNext', 'voteForSender'] },
            'rappel.evict': { actions: 'joinWhereSent' },
            peerDown: { actions: ['dropChild', 'replaceParent'] },
          },
          states: {
            links: {
              initial: 'watching',
              states: {
                watching: {
                  description: 'An ack brings the ancestors, and the parcels that can be pulled.',
                  entry: [
                    'followRoll',
                    'dropSilentChildren',
                    'replaceSilentParents',
                    'pingParents',
                    'expireParcels',
                  ],
                  after: { pingPeriod: { target: 'watching', reenter: true } },
                },
              },
            },
            parents: {
              initial: 'joining',
              states: {
                joining: {
                  description: 'Lacks a parent. Asks a grandparent, a friend, and then the root.',
                  entry: 'passOverSilent',
                  always: { guard: 'hasNoJoinUnderWay', target: 'attached' },
                  after: { retryPeriod: { target: 'joining', reenter: true } },
                },
                attached: {
                  description: 'Has a parent in the tree of each of its feeds.',
                  always: { guard: 'lacksParent', target: 'joining' },
                  after: { rejoinPeriod: { actions: 'askAncestors', target: 'rejoining' } },
                },
                rejoining: {
                  description:
                    'Looks for shorter routes, and keeps each parent until it has a better.',
                  entry: 'passOverSilent',
                  always: [
                    { guard: 'lacksParent', target: 'joining' },
                    { guard: 'hasNoJoinUnderWay', target: 'attached' },
                  ],
                  after: { answerTimeout: { target: 'rejoining', reenter: true } },
                },
              },
            },
          },
        },
        stopped: {},
      },
    },
  },
});
