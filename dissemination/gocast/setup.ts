// The tables of a GoCast node, and the guards, actions and delays that its chart names.
import { setup } from 'xstate';
import { pick } from '../../core/choice.js';
import { invariant } from '../../core/errors.js';
import type { EventOf } from '../../machines/events.js';
import { Neighbours } from '../common/neighbours.js';
import { answerPing, RoundTrips } from '../common/round-trips.js';
import type { Group, GroupInput } from '../contract.js';
import type { Link } from './link.js';
import { Links } from './links.js';
import { Relay } from './relay.js';
import { Scout } from './scout.js';
import { defaultSettings, type Settings } from './settings.js';
import { Tree } from './tree.js';

export interface GocastInput extends GroupInput {
  readonly settings?: Partial<Settings>;
}

export interface GocastContext {
  readonly group: Group;
  readonly settings: Settings;
  readonly neighbours: Neighbours<Link>;
  readonly roundTrips: RoundTrips;
  readonly scout: Scout;
  readonly links: Links;
  readonly tree: Tree;
  readonly relay: Relay;
}

type GocastEvent = EventOf<
  | `gocast.${'probe' | 'echo' | 'request' | 'accept' | 'drop' | 'status' | 'push' | 'gossip'}`
  | `spread.${'parcels' | 'pull' | 'ping' | 'pong'}`
  | 'publish'
  | 'orderingChanged'
  | 'peerDown'
  | 'stopping'
>;

/** In beats: how long the root may be silent, and how much longer those wait who are not its heirs. */
const ROOT_SILENCE = 2.5;
const DEFERENCE = 1.5;
/** In beats: how long after another neighbour the parent may bring a beat. */
const BEAT_LAG = 1 / 6;

export function contextFor({ group, settings: given }: GocastInput): GocastContext {
  const settings = { ...defaultSettings(group.timing), ...given };
  const neighbours = new Neighbours<Link>(group);
  const roundTrips = new RoundTrips(group);
  const tree = new Tree(group, neighbours);
  const scout = new Scout(group, neighbours, roundTrips, tree);
  const links = new Links(group, settings, neighbours, roundTrips, tree);
  const relay = new Relay(group, settings, neighbours, tree);
  return { group, settings, neighbours, roundTrips, scout, links, tree, relay };
}

interface Step {
  readonly context: GocastContext;
  readonly event: GocastEvent;
}

/** A guard or an action that belongs to events of these types only. */
function on<Type extends GocastEvent['type'], Result>(
  types: Type | Type[],
  take: (context: GocastContext, event: Extract<GocastEvent, { type: Type }>) => Result,
): (step: Step) => Result {
  const isOfType = (event: GocastEvent): event is Extract<GocastEvent, { type: Type }> =>
    Array.isArray(types) ? types.some((type) => type === event.type) : types === event.type;
  return ({ context, event }) => {
    invariant(isOfType(event), 'the chart names this for such events only');
    return take(context, event);
  };
}

function roundTripOf({ group }: GocastContext, { sentAt }: EventOf<'gocast.echo'>): number {
  return group.clock.now() - sentAt;
}

/** An echo that took longer has met a pause, or answers an earlier life of this node. */
function isCandidate(context: GocastContext, echo: EventOf<'gocast.echo'>): boolean {
  const roundTripMs = roundTripOf(context, echo);
  const isTimely = roundTripMs >= 0 && roundTripMs <= context.settings.beatMs;
  return isTimely && context.links.isStranger(echo.from);
}

export const gocastSetup = setup({
  types: { context: {} as GocastContext, events: {} as GocastEvent, input: {} as GocastInput },
  guards: {
    isFromMember: ({ context, event }) => 'from' in event && context.group.roll.has(event.from),
    isFromStranger: on('gocast.status', ({ links }, { from }) => links.isStranger(from)),
    linksAreChanging: ({ context }) => context.links.quickRoundsLeft > 0,
    wantsRandomLink: on('gocast.echo', (context, echo) => {
      return isCandidate(context, echo) && context.links.lacks(false);
    }),
    wantsNearbyLink: on('gocast.echo', (context, echo) => {
      return isCandidate(context, echo) && context.links.lacks(true);
    }),
    isMuchNearer: on('gocast.echo', (context, echo) => {
      if (!isCandidate(context, echo)) return false;
      return context.links.outdoneBy(roundTripOf(context, echo)) !== undefined;
    }),
    isOfAnotherTree: on('gocast.echo', (context, echo) => {
      return echo.root !== null && echo.root !== context.tree.root && isCandidate(context, echo);
    }),
    hasRoom: on(['gocast.request', 'gocast.accept'], ({ links }, terms) => links.hasRoomFor(terms)),
    isWorthTaking: on('gocast.request', ({ links }, request) => links.isWorthTaking(request)),
    neighbourIsDown: on('peerDown', ({ neighbours }, { peer }) => neighbours.has(peer)),

    isSource: ({ context: { group } }) => group.source === group.self,
    isHeirOrAcceptor: ({ context: { tree, group } }) =>
      tree.isHeir || group.acceptors.includes(group.self),
    isNewBeat: on('gocast.status', ({ tree }, { from, route }) => tree.isNews(from, route)),
    isOwnEarlierBeat: on('gocast.status', ({ tree, group }, { from, route }) => {
      return route?.root === group.self && tree.isNews(from, route);
    }),
    rootIsDown: on('peerDown', ({ tree }, { peer }) => peer === tree.root),
    parentLags: ({ context }) => context.tree.newerOffers().length > 0,
    hasLostParent: ({ context }) => context.tree.hasLostParent,

    hasNewsOrWants: ({ context }) => context.relay.hasWork,
  },
  actions: {
    showNeighbours({ context: { group, neighbours } }) {
      group.neighbours = () => neighbours.ids();
    },
    expire: ({ context }) => context.links.expire(),
    shedRandom: ({ context }) => context.links.shedRandom(),
    shedNearby: ({ context }) => context.links.shedNearby(),
    probe: ({ context: { scout, links } }) => scout.probe(links.lacks(false)),
    probeIfOfUse({ context: { scout, links } }) {
      if (links.mayImprove) scout.probe(links.lacks(false));
    },
    announceIfDue: ({ context }) => context.links.announceIfDue(),
    measureOneLink({ context: { group, neighbours, roundTrips } }) {
      roundTrips.probe(pick(group.random, neighbours.ids()) ?? []);
    },
    answerPing: on('spread.ping', ({ group }, ping) => answerPing(group, ping)),
    notePong: on('spread.pong', ({ links }, pong) => links.notePong(pong)),
    echo: on('gocast.probe', ({ group, tree }, { from, sentAt }) => {
      group.send(from, { type: 'gocast.echo', sentAt, root: tree.root ?? null });
    }),
    noteEcho: on('gocast.echo', ({ scout, roundTrips }, echo) => {
      scout.noteEcho(echo.from);
      roundTrips.note(echo);
    }),
    askForRandom: on('gocast.echo', (context, echo) => {
      context.links.ask(echo.from, false, roundTripOf(context, echo));
    }),
    askForNearby: on('gocast.echo', (context, echo) => {
      context.links.ask(echo.from, true, roundTripOf(context, echo));
    }),
    askToReplace: on('gocast.echo', (context, echo) => {
      const roundTripMs = roundTripOf(context, echo);
      context.links.ask(echo.from, true, roundTripMs, context.links.outdoneBy(roundTripMs));
    }),
    askForBridge: on('gocast.echo', (context, echo) => {
      context.links.bridge(echo.from, roundTripOf(context, echo));
    }),
    accept: on('gocast.request', ({ links }, request) => links.accept(request)),
    completeLink: on('gocast.accept', ({ links }, acceptance) => links.complete(acceptance)),
    welcome: on(['gocast.request', 'gocast.accept'], ({ relay }, { from }) => relay.welcome(from)),
    refuse: on(['gocast.request', 'gocast.accept', 'gocast.status'], ({ links }, { from }) => {
      links.drop(from);
    }),
    noteDrop: on('gocast.drop', ({ links }, drop) => links.noteDrop(drop)),
    noteStatus: on('gocast.status', ({ links }, status) => links.noteStatus(status)),
    dropAndShun: on('peerDown', ({ links, scout }, { peer }) => {
      links.drop(peer);
      scout.shun(peer);
    }),
    dropAll({ context: { links, neighbours } }) {
      for (const peer of neighbours.ids()) links.drop(peer);
    },

    takeOver: ({ context }) => context.tree.takeOver(),
    beat({ context: { tree, links } }) {
      tree.beat();
      links.announce();
    },
    noteBeat: on('gocast.status', ({ tree }, { route }) => {
      if (route) tree.noteBeat(route);
    }),
    chooseParent({ context: { tree, links, neighbours } }) {
      const former = tree.parent;
      if (tree.chooseParent()) links.announce();
      else if (tree.parent !== former)
        links.tell(neighbours.ids().filter((id) => id === former || id === tree.parent));
    },
    leaveParent({ context: { tree, links } }) {
      if (tree.chooseParent(tree.newerOffers())) links.announce();
    },
    doubtRoot({ context }) {
      context.tree.root = undefined;
    },

    publish: on('publish', ({ relay }, { parcels }) => relay.publish(parcels)),
    takePush: on('gocast.push', ({ relay }, push) => relay.takePush(push)),
    takePulled: on('spread.parcels', ({ relay }, pulled) => relay.takePulled(pulled)),
    noteGossip: on('gocast.gossip', ({ relay }, gossip) => relay.noteGossip(gossip)),
    answerPull: on('spread.pull', ({ relay }, pull) => relay.answer(pull)),
    gossip: ({ context }) => context.relay.gossip(),
    pullOverdue: ({ context }) => context.relay.pull(),
    reclaim: ({ context }) => context.relay.reclaim(),
  },
  delays: {
    round: ({ context }) => context.settings.roundMs,
    beatPeriod: ({ context }) => context.settings.beatMs,
    gossipPeriod: ({ context }) => context.settings.gossipMs,
    beatLag: ({ context }) => BEAT_LAG * context.settings.beatMs,
    rootSilence: ({ context }) => ROOT_SILENCE * context.settings.beatMs,
    // At random, so that the first to take over is mostly the only one.
    patience: ({ context: { tree, group, settings } }) =>
      ((tree.isHeir ? 0 : DEFERENCE) + (1 + group.random.fraction()) / 3) * settings.beatMs,
  },
});
