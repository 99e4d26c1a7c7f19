// "Ruminations on Domain-Based Reliable Broadcast", Algorithms 1 to 3, for crashes only.
//
// A parcel is broadcast within the publisher's domain, whose senders forward it to destinations in
// each other domain, which broadcast it there. The paper assumes oracles, a local broadcast and
// reliable links. Here the first two are one tree of heartbeats, and acknowledgements, digests and
// pulls stand in for the third. A domain may be wholly down, and a crashed member may come back.
import { Border } from './border.js';
import { DEFAULT_SETTINGS } from './settings.js';
import { steps } from './steps.js';
import { Stock } from './stock.js';
import { Tree } from './tree.js';

export const domainsChart = steps.createMachine({
  id: 'domains',
  description: 'Spreads a parcel over a tree in each domain, and sends it once between domains.',
  context({ input: { group, settings: chosen } }) {
    const settings = { ...DEFAULT_SETTINGS, ...chosen };
    const tree = new Tree(group);
    const stock = new Stock(group, tree, settings);
    const border = new Border(group, stock, settings);
    // A domain of one has no tree to repair from.
    group.neighbours = () => {
      const near = tree.neighbours();
      return near.length > 0 ? near : border.destinations();
    };
    return { group, settings, tree, stock, border, isLeader: false };
  },
  type: 'parallel',
  states: {
    home: {
      description: "The domain's oracle and its local broadcast, which share one tree.",
      initial: 'starting',
      on: {
        publish: { actions: 'broadcastPublished' },
        'domains.share': { guard: 'isFromMember', actions: 'passAlong' },
        'domains.forward': {
          guard: 'isFromMember',
          actions: ['acknowledge', 'broadcastForwarded'],
        },
        'domains.follow': { guard: 'isFromJunior', actions: ['keepFollower', 'pullFromNeighbour'] },
        'domains.part': { actions: 'dropFollower' },
        'domains.hail': { guard: 'isFromMember', actions: ['answerHail', 'pullFromAbroad'] },
        'spread.pull': { guard: 'isFromMember', actions: 'answerPull' },
        'spread.parcels': { guard: 'isFromMember', actions: 'broadcastPulled' },
        'domains.call': { guard: 'isFromMember', actions: 'sayHere' },
        // Only the answer to a call shows that a link works both ways.
        'domains.claim': { guard: 'isBetterParent', actions: 'callBack' },
        'domains.here': { guard: 'isBetterParent', actions: 'adoptParent', target: '.following' },
      },
      states: {
        starting: {
          always: [
            { guard: 'isUnlisted', target: 'unlisted' },
            { guard: 'isFirstOfDomain', target: 'leading' },
            { actions: 'assumeIdealParent', target: 'following' },
          ],
        },
        unlisted: {
          description: 'The roll gives this node no domain.',
          entry: 'tidy',
          after: {
            round: [
              { guard: 'isListed', target: 'seeking' },
              { target: 'unlisted', reenter: true },
            ],
          },
        },
        following: {
          description:
            "Trusts its parent's leader. If the parent is a stand-in, calls better ones.",
          entry: ['tidy', 'follow'],
          on: {
            'domains.beat': { guard: 'isParent', actions: ['noteBeat', 'pullFromNeighbour'] },
            peerDown: { guard: 'isParent', actions: 'forgetParent', target: 'seeking' },
          },
          after: {
            round: [
              { guard: 'parentIsLost', actions: 'forgetParent', target: 'seeking' },
              { actions: 'callCandidates', target: 'following', reenter: true },
            ],
          },
        },
        seeking: {
          description: 'Calls the members before it in the domain, more of them each round.',
          entry: ['tidy', 'callCandidates'],
          after: {
            round: [
              { guard: 'isUnlisted', target: 'unlisted' },
              { guard: 'nobodyBeforeAnswers', target: 'leading' },
              { target: 'seeking', reenter: true },
            ],
          },
        },
        leading: {
          description: 'Is the first of its domain that is up, and calls a few before it in case.',
          entry: 'takeOffice',
          exit: 'leaveOffice',
          initial: 'followed',
          states: {
            followed: {
              entry: ['tidy', 'callCandidates'],
              after: {
                round: [
                  { guard: 'isUnlisted', target: '#domains.home.unlisted' },
                  { guard: 'hasFollowers', target: 'followed', reenter: true },
                  { target: 'alone' },
                ],
              },
            },
            alone: {
              description: 'The domain may have another leader, which does not know of this one.',
              entry: ['tidy', 'callCandidates', 'claim'],
              after: {
                round: [
                  { guard: 'isUnlisted', target: '#domains.home.unlisted' },
                  { guard: 'hasFollowers', target: 'followed' },
                  { target: 'alone', reenter: true },
                ],
              },
            },
          },
        },
      },
    },
    abroad: {
      initial: 'quiet',
      states: {
        quiet: {
          description: 'Leaves the other domains to the senders, but keeps what they may miss.',
          always: { guard: 'isSender', target: 'sending' },
        },
        sending: {
          description: 'Is the leader or, without oracles, one of the first few of its domain.',
          entry: 'forwardBacklog',
          exit: 'endWatches',
          always: [
            { guard: 'isNoSender', target: 'quiet' },
            { guard: 'hasUnforwarded', actions: 'forward' },
          ],
          on: {
            'domains.ack': { actions: ['endWatch', 'trust'] },
            'domains.here': { actions: 'trust' },
            'domains.answer': { guard: 'isFromMember', actions: ['trust', 'pullFromAbroad'] },
            'domains.hail': { actions: 'callIfNoneTrusted' },
            peerDown: { actions: 'suspect' },
          },
          initial: 'watching',
          states: {
            watching: {
              description: 'Repeats what is not acknowledged, and replaces silent destinations.',
              after: { round: { actions: 'hailAndRepeat', target: 'watching', reenter: true } },
            },
          },
        },
      },
    },
  },
});
