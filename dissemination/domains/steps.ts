// The guards and actions that the chart in `chart.ts` names.
import { assertEvent, assign, setup } from 'xstate';
import type { EventOf, NodeEvent } from '../../machines/events.js';
import { answerPull } from '../common/pulls.js';
import type { GroupInput } from '../contract.js';
import type { Border } from './border.js';
import { roundMs, SILENT_ROUNDS, type DomainsSettings } from './settings.js';
import type { Stock } from './stock.js';
import type { Tree } from './tree.js';

export interface DomainsInput extends GroupInput {
  readonly settings?: Partial<DomainsSettings>;
}

export interface DomainsContext extends GroupInput {
  readonly settings: DomainsSettings;
  readonly tree: Tree;
  readonly stock: Stock;
  readonly border: Border;
  readonly isLeader: boolean;
}

type DomainsEvent = EventOf<
  | Extract<NodeEvent['type'], `domains.${string}`>
  | 'spread.pull'
  | 'spread.parcels'
  | 'publish'
  | 'peerDown'
>;

/** The peer that an event is from, or about. No member has the empty id. */
function peerOf(event: DomainsEvent): string {
  if (event.type === 'peerDown') return event.peer;
  return 'from' in event ? event.from : '';
}

/** The paper's senders(), as far as it concerns this member. */
function isSender({ group, settings, tree, isLeader }: DomainsContext): boolean {
  if (settings.senders === 'oracle') return isLeader;
  const domain = group.roll.domainOf(group.self);
  return domain !== undefined && tree.rank <= settings.faults(domain);
}

export const steps = setup({
  types: { context: {} as DomainsContext, events: {} as DomainsEvent, input: {} as DomainsInput },
  guards: {
    isListed: ({ context: { group } }) => group.roll.has(group.self),
    isUnlisted: ({ context: { group } }) => !group.roll.has(group.self),
    isFirstOfDomain: ({ context: { tree } }) => tree.rank === 0,
    isFromMember: ({ context: { group }, event }) => group.roll.has(peerOf(event)),
    isFromJunior: ({ context: { group, tree }, event }) =>
      tree.isMate(peerOf(event)) && peerOf(event) > group.self,
    isParent: ({ context: { tree }, event }) => peerOf(event) === tree.parent,
    isBetterParent: ({ context: { tree }, event }) => tree.wouldFollow(peerOf(event)),
    parentIsLost: ({ context: { tree } }) =>
      tree.silentRounds >= SILENT_ROUNDS || !tree.isMate(tree.parent ?? ''),
    nobodyBeforeAnswers: ({ context: { tree } }) => tree.hasCalledAll,
    hasFollowers: ({ context: { tree } }) => tree.followers.size > 0,
    isSender: ({ context }) => isSender(context),
    isNoSender: ({ context }) => !isSender(context),
    hasUnforwarded: ({ context: { stock } }) => stock.hasUnforwarded,
  },
  actions: {
    tidy({ context: { tree, stock } }) {
      tree.dropSilentFollowers();
      stock.expire();
    },
    forgetParent: ({ context: { tree } }) => tree.orphan(),
    assumeIdealParent({ context: { tree } }) {
      if (tree.idealParent !== undefined) tree.adopt(tree.idealParent);
    },
    adoptParent({ context: { group, tree }, event }) {
      if (tree.parent !== undefined) group.send(tree.parent, { type: 'domains.part' });
      tree.adopt(peerOf(event));
    },
    callCandidates({ context: { group, tree } }) {
      const candidates = tree.nextCandidates();
      if (candidates.length > 0) group.send(candidates, { type: 'domains.call' });
    },
    callBack: ({ context: { group }, event }) =>
      group.send(peerOf(event), { type: 'domains.call' }),
    sayHere: ({ context: { group }, event }) => group.send(peerOf(event), { type: 'domains.here' }),
    claim: ({ context: { group, tree } }) =>
      group.send(tree.nextJuniors(), { type: 'domains.claim' }),
    takeOffice: assign({ isLeader: true }),
    leaveOffice: assign({ isLeader: false }),

    follow({ context: { group, tree, stock } }) {
      tree.silentRounds++;
      group.send(tree.parent ?? [], { type: 'domains.follow', holdings: stock.holdings() });
    },
    keepFollower({ context: { group, tree, stock }, event }) {
      const { vouchedLeader: leader, followers } = tree;
      followers.add(peerOf(event), true);
      group.send(peerOf(event), { type: 'domains.beat', leader, holdings: stock.holdings() });
    },
    dropFollower: ({ context: { tree }, event }) => void tree.followers.remove(peerOf(event)),
    noteBeat({ context: { tree }, event }) {
      assertEvent(event, 'domains.beat');
      tree.noteBeat(event.leader);
    },

    broadcastPublished({ context: { group, stock }, event }) {
      assertEvent(event, 'publish');
      for (const parcel of event.parcels) stock.broadcast(parcel, group.self, true);
    },
    passAlong({ context: { stock }, event }) {
      assertEvent(event, 'domains.share');
      stock.broadcast(event.parcel, event.from, event.isLocal);
    },
    broadcastForwarded({ context: { stock }, event }) {
      assertEvent(event, 'domains.forward');
      stock.broadcast(event.parcel, event.from, false);
    },
    broadcastPulled({ context: { stock }, event }) {
      assertEvent(event, 'spread.parcels');
      for (const parcel of event.parcels) stock.recover(parcel, event.from);
    },
    pullFromNeighbour({ context: { stock }, event }) {
      assertEvent(event, ['domains.follow', 'domains.beat']);
      stock.pullMissing(event.from, event.holdings.local, true);
      stock.pullMissing(event.from, event.holdings.remote, false);
    },
    pullFromAbroad({ context: { stock }, event }) {
      assertEvent(event, ['domains.hail', 'domains.answer']);
      stock.pullMissing(event.from, event.held, false);
    },
    answerPull({ context: { group, stock }, event }) {
      assertEvent(event, 'spread.pull');
      answerPull(group, event, (id) => stock.find(id));
    },
    acknowledge({ context: { group }, event }) {
      assertEvent(event, 'domains.forward');
      const { feed, index } = event.parcel;
      group.send(event.from, { type: 'domains.ack', feed, index });
    },
    answerHail: ({ context: { group, stock }, event }) =>
      group.send(peerOf(event), { type: 'domains.answer', held: stock.digest() }),

    forwardBacklog: ({ context: { border, stock } }) => border.open(stock.takeUnforwarded()),
    forward: ({ context: { border, stock } }) => border.forward(stock.takeUnforwarded()),
    hailAndRepeat: ({ context: { border } }) => border.passRound(),
    endWatches: ({ context: { border } }) => border.close(),
    endWatch({ context: { border }, event }) {
      assertEvent(event, 'domains.ack');
      border.watcherFor(event.from)?.acknowledge(event, event.from);
    },
    trust: ({ context: { border }, event }) => border.hear(peerOf(event)),
    suspect: ({ context: { border }, event }) =>
      border.watcherFor(peerOf(event))?.destinations.suspect(peerOf(event)),
    callIfNoneTrusted({ context: { group, border }, event }) {
      if (border.watcherFor(peerOf(event))?.destinations.selected().length === 0)
        group.send(peerOf(event), { type: 'domains.call' });
    },
  },
  delays: { round: ({ context: { group } }) => roundMs(group.timing) },
});
