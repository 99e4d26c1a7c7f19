// The guards, actions and delays that Rappel's chart names.
import { assign, setup } from 'xstate';
import { invariant } from '../../core/errors.js';
import type { EventOf, NodeEvent } from '../../machines/events.js';
import type { OfType } from '../../transport/messages.js';
import type { RappelContext, RappelInput } from './context.js';
import { LOCATING } from './coordinates.js';
import { waveOf } from './seniority.js';

type RappelEvent =
  | OfType<NodeEvent, `rappel.${string}`>
  | EventOf<'spread.pull' | 'spread.parcels'>
  | EventOf<'publish' | 'orderingChanged' | 'peerDown' | 'stopping'>;

type Step<Result> = (given: { context: RappelContext; event: RappelEvent }) => Result;

/** The rounds that each wave leaves to the one before. */
const ROUNDS_A_WAVE = 4;

function roundMs({ group }: RappelContext): number {
  return 2 * group.timing.heartbeatMs;
}

function hasType<Type>(event: RappelEvent, type: Type): event is OfType<RappelEvent, Type> {
  return event.type === type;
}

/** A guard or an action for one type of event. */
function upon<Type extends RappelEvent['type'], Result>(
  type: Type,
  step: (context: RappelContext, event: OfType<RappelEvent, Type>) => Result,
): Step<Result> {
  return ({ context, event }) => {
    invariant(hasType(event, type), 'a step is given the event that it is for');
    return step(context, event);
  };
}

export const steps = setup({
  types: { context: {} as RappelContext, events: {} as RappelEvent, input: {} as RappelInput },
  guards: {
    isFromMember: ({ context, event }) => 'from' in event && context.group.roll.has(event.from),
    isFounder: ({ context }) => waveOf(context.group) === 0,
    isFromFirmLandmark: upon('rappel.position', (_, { isFirm }) => isFirm),
    hasSurveyedEnough: ({ context: { rounds, coordinates } }) =>
      rounds >= LOCATING.rounds || coordinates.hasEnoughFirmLandmarks,
    isLocated: ({ context }) => context.coordinates.isFirm,
    hasDrifted: ({ context }) => context.coordinates.hasDrifted,

    hasCandidate: ({ context }) => context.friends.hasCandidate,
    needsFriendsSoon: ({ context: { friends } }) => friends.areUnderHalf && friends.hasCandidate,
    isFromAuditee: ({ context, event }) =>
      'from' in event && event.from === context.friends.auditee,
    isFromFriend: ({ context, event }) => 'from' in event && context.friends.has(event.from),
    raisesUtility: upon('rappel.profile', ({ friends }, profile) => friends.wouldGain(profile)),
    isGranted: upon('rappel.friendship', (_, { isGranted }) => isGranted),
    hasRoomForFan: upon('rappel.befriend', ({ friends }, { from }) => friends.hasRoomFor(from)),

    isSource: ({ context }) => context.forest.isRoot,
    isAcceptor: ({ context: { group } }) => group.acceptors.includes(group.self),
    knowsSource: ({ context }) => context.group.source !== undefined,
    isFromSource: ({ context, event }) => 'from' in event && event.from === context.group.source,
    canPlaceJoiner: upon('rappel.join', ({ parenting }, join) => parenting.canPlace(join)),
    joinerIsChild: upon('rappel.join', ({ parenting }, join) => parenting.isChild(join)),
    joinerIsNearerRoot: upon('rappel.join', ({ parenting }, join) => parenting.belongsHigher(join)),
    wouldBeDetour: upon('rappel.join', ({ parenting }, join) => parenting.offersDetour(join)),
    routeIsNoShorter: upon('rappel.join', ({ parenting }, join) => parenting.offersNoGain(join)),
    isWorthEviction: upon('rappel.join', ({ parenting }, join) => parenting.isWorthEviction(join)),
    joinerIsOnDetour: upon('rappel.join', ({ parenting }, join) => parenting.isOnDetour(join)),
    hasRoomForChild: upon('rappel.join', ({ parenting }, join) => parenting.hasRoom(join)),
    joinerOutranksChild: upon('rappel.join', ({ parenting }, join) =>
      parenting.outranksChild(join),
    ),
    lacksParent: ({ context }) => context.walks.hasOrphan,
    hasNoJoinUnderWay: ({ context }) => context.walks.size === 0,
    wasAsked: upon('rappel.redirect', ({ walks }, { from, feed }) => walks.isAsking(from, feed)),
    isWelcome: upon('rappel.adopt', ({ subscriptions }, adopt) => subscriptions.welcomes(adopt)),
    showsLapse: upon('rappel.update', ({ updates }, update) => updates.showsLapse(update)),
  },
  actions: {
    offerNeighbours({ context: { group, forest, friends } }) {
      group.neighbours = () => [...new Set([...forest.relatives(), ...friends.ids()])];
    },

    surveySeveral: ({ context }) => context.coordinates.survey(LOCATING.surveys),
    surveyOne: ({ context }) => context.coordinates.survey(1),
    countRound: assign({ rounds: ({ context }) => context.rounds + 1 }),
    tellPosition: upon('rappel.survey', ({ coordinates }, survey) => coordinates.answer(survey)),
    relaxSprings: upon('rappel.position', ({ coordinates }, sample) => coordinates.measure(sample)),
    settlePlace: ({ context }) => context.coordinates.settle(),
    announcePlace: ({ context }) => context.coordinates.announce(),

    voteForSender({ context, event }) {
      if ('from' in event) context.friends.vote([event.from]);
    },
    countVotes: upon('rappel.friendship', ({ friends }, answer) => friends.vote(answer.friends)),
    pingNextFriend: ({ context }) => context.friends.tend(),
    auditFavourite: ({ context }) => context.friends.audit(),
    askFavourite: ({ context }) => context.friends.propose(),
    showProfile: upon('rappel.audit', ({ friends }, { from }) => friends.show(from)),
    askFriendship: upon('rappel.profile', ({ friends }, { from }) => friends.befriend(from)),
    acceptFan: upon('rappel.befriend', ({ friends }, request) => friends.answer(request, true)),
    refuseFan: upon('rappel.befriend', ({ friends }, request) => friends.answer(request, false)),
    dropFan: upon('rappel.unfriend', ({ friends }, { from }) => friends.dropFan(from)),
    admitFriend: upon('rappel.friendship', ({ friends }, answer) => friends.admit(answer)),
    refreshFriend: upon('rappel.friendship', ({ friends }, answer) => friends.refresh(answer)),
    forgetFriend: upon('peerDown', ({ friends }, { peer }) => friends.forget(peer)),
    forgetAuditee({ context: { friends } }) {
      if (friends.auditee !== undefined) friends.forget(friends.auditee);
    },

    refuseJoiner: upon('rappel.join', ({ parenting }, join) => parenting.refuse(join)),
    sendToSource: upon('rappel.join', ({ parenting }, join) => parenting.sendToRoot(join)),
    sendToParent: upon('rappel.join', ({ parenting }, join) => parenting.sendUp(join)),
    sendToNearestChild: upon('rappel.join', ({ parenting }, join) => parenting.sendDown(join)),
    sendToShortcut: upon('rappel.join', ({ parenting }, join) => parenting.sendAside(join)),
    evictFarthestChild: upon('rappel.join', ({ parenting }, join) => parenting.evictFarthest(join)),
    adoptJoiner: upon('rappel.join', ({ parenting }, { feed, from, place }) =>
      parenting.adopt(feed, { id: from, place }),
    ),
    acknowledge: upon('rappel.ping', ({ parenting }, ping) => parenting.acknowledge(ping)),
    disown: upon('rappel.ping', ({ parenting }, ping) => parenting.disown(ping)),
    dropLeaver: upon('rappel.leave', ({ forest }, { from, feed }) => {
      forest.trees.get(feed)?.children.remove(from);
    }),
    dropChild: upon('peerDown', ({ forest }, { peer }) => forest.dropChild(peer)),
    dropSilentChildren: ({ context }) => context.forest.prune(),

    inheritHeads: ({ context }) => context.parenting.inherit(),
    tellHeads: ({ context }) => context.forest.tellHeads(),
    noteHeads: upon('rappel.heads', ({ forest }, heads) => forest.noteHeads(heads)),
    forgetHeads: ({ context }) => context.forest.trees.clear(),

    followRoll: ({ context }) => context.subscriptions.followRoll(),
    leaveTrees: ({ context }) => context.subscriptions.leaveAll(),
    pingParents: ({ context }) => context.subscriptions.pingParents(),
    replaceSilentParents: ({ context }) => context.subscriptions.replaceSilentParents(),
    replaceParent: upon('peerDown', ({ subscriptions }, { peer }) =>
      subscriptions.replaceParent(peer),
    ),
    noteLineages: upon('rappel.ack', ({ subscriptions }, ack) => subscriptions.hear(ack)),
    joinWhereSent: upon('rappel.evict', ({ subscriptions }, evict) => subscriptions.moveOn(evict)),
    askAncestors: ({ context }) => context.subscriptions.rejoinAll(),
    askNext: upon('rappel.redirect', ({ walks }, redirect) => walks.follow(redirect)),
    passOverSilent: ({ context }) => context.walks.retry(),
    takeParent: upon('rappel.adopt', ({ subscriptions }, adopt) => subscriptions.accept(adopt)),
    declineParent: upon('rappel.adopt', ({ subscriptions }, { from, lineage }) =>
      subscriptions.tellLeft(from, lineage.feed),
    ),

    pushToHeads: upon('publish', ({ updates }, { parcels }) => updates.publish(parcels)),
    relay: upon('rappel.update', ({ updates }, { parcel, from }) => updates.relay(parcel, from)),
    relayPulled: upon('spread.parcels', ({ updates }, { parcels, from }) => {
      for (const parcel of parcels) updates.relay(parcel, from);
    }),
    pullPrevious: upon('rappel.update', ({ updates }, { from, parcel, previous }) =>
      updates.catchUp(from, [{ feed: parcel.feed, bounds: [previous, 1] }]),
    ),
    pullMissed({ context, event }) {
      if ('held' in event) context.updates.catchUp(event.from, event.held);
    },
    answerPull: upon('spread.pull', ({ updates }, pull) => updates.answer(pull)),
    expireParcels: ({ context }) => context.updates.expire(),
  },
  delays: {
    eldersLocated: ({ context }) =>
      roundMs(context) * (LOCATING.rounds + ROUNDS_A_WAVE * (waveOf(context.group) - 1)),
    locatingRound: ({ context }) => roundMs(context),
    surveyPeriod: ({ context }) => context.settings.auditMs,
    auditPeriod: ({ context }) => context.settings.auditMs,
    pingPeriod: ({ context }) => context.settings.pingMs,
    answerTimeout: ({ context }) => context.settings.answerMs,
    retryPeriod: ({ context }) => context.settings.answerMs / 2,
    rejoinPeriod: ({ context: { subscriptions, group } }) =>
      subscriptions.rejoinMs * (0.5 + group.random.fraction()),
  },
});
