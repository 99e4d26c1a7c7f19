// The guards, actions and delays that the member's chart names.
import { assertEvent, assign, setup } from 'xstate';
import { pick } from '../../core/choice.js';
import { awaitDisk, type NodeInput } from '../context.js';
import { directGraceMs, neighbourhoodOf } from '../overlay.js';
import type { EventOf } from '../events.js';
import { untilTick } from '../rest.js';
import type { Calm } from './calm.js';
import type { Inflow } from './inflow.js';
import type { Lender } from './lender.js';
import { announceProgress, isCarriedTo, patienceOf, progressOf, seekSource } from './progress.js';
import { bestSources, peersAhead } from './sources.js';
import { beginsWithinHalt, hasOutrun, reportStraying, snapshotLeavesOut } from './straying.js';
import { interestOf, reviewHolding } from './topics.js';
import type { Download } from './transfer.js';

type MemberEvent = EventOf<
  | 'ordered'
  | 'offer'
  | 'entries'
  | 'parcel'
  | 'excerpts'
  | 'behind'
  | 'diskCaughtUp'
  | 'progress'
  | 'fetch'
  | 'fetchSnapshot'
  | 'snapshotPart'
  | 'peerDown'
  | 'orderingChanged'
>;

export interface MemberContext extends NodeInput {
  readonly inflow: Inflow;
  readonly lender: Lender;
  readonly download: Download;
  readonly calm: Calm;
  /** The length that a peer had when we noticed a gap. */
  readonly target: number;
  /** The peer that we fetch from, and the entry that we asked it for. */
  readonly source: string | undefined;
  readonly wanted: number;
}

export const steps = setup({
  types: { context: {} as MemberContext, events: {} as MemberEvent, input: {} as NodeInput },
  guards: {
    peerIsAhead: ({ context: { node } }) => peersAhead(node).length > 0,
    gapIsClosed: ({ context: { node, target } }) =>
      node.replica.epoch?.hasOwnOrder
        ? peersAhead(node).length === 0
        : node.replica.log.length >= target,
    epochHasEnded: ({ context: { node } }) =>
      node.peers.inEpochAfter(node.replica.standing.epochNumber).length > 0,
    hasLedger: ({ context: { node } }) => !node.replica.holding,
    waitsLong: ({ context: { node } }) =>
      (neighbourhoodOf(node)?.graceMs() ?? 0) > node.config.timing.electionTimeoutMs,
    // A busy cluster is always a little ahead, by entries that are on their way.
    restIsOnItsWay: ({ context: { node, target } }) =>
      isCarriedTo(node) && node.replica.log.length >= target,
    isWantedPage: ({ context: { wanted }, event }) => 'asked' in event && event.asked === wanted,
    isWithinHalt: ({ context: { node }, event }) =>
      event.type === 'entries' && beginsWithinHalt(node.replica, event),
    logHasOutrunSnapshot: ({ context: { node, source }, event }) =>
      event.type === 'snapshotPart' &&
      event.from === source &&
      hasOutrun(node.replica, event.length),
    isSource: ({ context, event }) => event.type === 'peerDown' && event.peer === context.source,
    isSnapshotAhead: ({ context: { node, source }, event }) =>
      event.type === 'snapshotPart' &&
      event.from === source &&
      event.length > node.replica.log.length,
    isNextPart: ({ context: { download }, event }) =>
      event.type === 'snapshotPart' && download.isAdvancedBy(event),
    snapshotIsWhole: ({ context: { download } }) => download.isWhole,
    isAtRest: ({ context: { calm } }) => calm.hasSettled,
    diskIsBehind: ({ context: { node } }) => node.replica.journal.isCongested,
  },
  actions: {
    deliver({ context: { inflow }, event }) {
      assertEvent(event, ['ordered', 'entries', 'parcel', 'excerpts', 'diskCaughtUp']);
      inflow.take(event);
    },
    reviewTopics: ({ context: { node } }) => void reviewHolding(node),
    noteGap: assign({ target: ({ context: { node } }) => node.peers.longestLog }),
    chooseSource: assign(({ context: { node, source, download } }) => {
      // At random, so that one which we hear but cannot reach does not hold us for long.
      const ahead = bestSources(node);
      return {
        source:
          source !== undefined && ahead.includes(source)
            ? source
            : (download.resumeFrom(ahead) ?? pick(node.random, ahead)),
        wanted: node.replica.log.length + 1,
      };
    }),
    dropSource: assign({ source: undefined }),
    seekSource: ({ context: { node } }) => seekSource(node),
    fetch({ context: { node, source, wanted, target } }) {
      const { epoch, standing } = node.replica;
      const seen = epoch?.hasOwnOrder ? { marks: standing.seen } : null;
      const until = isCarriedTo(node) ? target : null;
      const interest = interestOf(node) ?? null;
      node.send(source ?? [], { type: 'fetch', index: wanted, seen, until, interest });
    },
    awaitDisk: ({ context: { node } }) => awaitDisk(node),
    reportStall({ context: { node } }) {
      node.isStalled = true;
      node.logger.warn('The disk is not keeping up. This node serves nobody until it does.');
    },
    reportRecovery({ context: { node } }) {
      node.isStalled = false;
    },
    lend({ context: { lender }, event }) {
      assertEvent(event, ['fetch', 'fetchSnapshot']);
      lender.serve(event);
    },
    tidy({ context: { node, lender, download } }) {
      lender.tidy();
      download.dropIfWithin(node.replica.log.length);
    },
    keepPart({ context: { download }, event }) {
      assertEvent(event, 'snapshotPart');
      download.take(event, event.from);
    },
    fetchPart({ context: { node, source, download } }) {
      if (!download.isWhole)
        node.send(source ?? [], { type: 'fetchSnapshot', offset: download.received });
    },
    install({ context: { node, download } }) {
      const state = download.finish();
      if (state.length === 0) return;
      if (snapshotLeavesOut(node, state)) reportStraying(node);
      else node.tell({ type: 'snapshotFetched', state });
    },
    reportStraying: ({ context: { node } }) => reportStraying(node),
    announceProgress({ context: { node, calm } }) {
      announceProgress(node, false);
      calm.noteAnnouncement();
    },
    announceRest: ({ context: { node } }) => announceProgress(node, true),
    endRest: ({ context: { calm } }) => calm.disturb(),
    noteProgress({ context: { node }, event }) {
      assertEvent(event, 'progress');
      node.peers.noteProgress(event.from, event, patienceOf(node));
      if (event.asking) node.send(event.from, progressOf(node, false));
    },
    forgetPeer({ context: { node }, event }) {
      assertEvent(event, 'peerDown');
      node.peers.forget(event.peer);
    },
  },
  delays: {
    grace: ({ context: { node } }) => neighbourhoodOf(node)?.graceMs() ?? directGraceMs(node),
    stallTimeout: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
    fetchTimeout: ({ context: { node } }) => 3 * node.config.timing.heartbeatMs,
    progressInterval: ({ context: { node } }) => 2.5 * node.config.timing.heartbeatMs,
    restInterval: ({ context: { node } }) => untilTick(node, 2),
  },
});
