// The member keeps the node's log complete. Entries reach it in any order or not at all; it delivers
// them in order, notices from its peers' progress that some are missing, and fetches those from
// any peer that has them. So no other role has to be reliable in passing entries on.
import { and, assertEvent, assign, not, or, setup } from 'xstate';
import { pick } from '../../core/choice.js';
import { covers } from '../../core/vector.js';
import { ceilingOf } from '../brake/halt.js';
import type { NodeContext, NodeInput } from '../context.js';
import { directGraceMs, neighbourhoodOf } from '../overlay.js';
import type { EventOf } from '../events.js';
import { untilTick } from '../rest.js';
import { Calm } from './calm.js';
import { Inflow } from './inflow.js';
import { Lender } from './lender.js';
import { announceProgress, isCarriedTo, patienceOf, progressOf, seekSource } from './progress.js';
import { beginsWithinHalt, hasOutrun, reportStraying, snapshotLeavesOut } from './straying.js';
import { interestOf, reviewHolding } from './topics.js';
import { Download } from './transfer.js';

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

interface MemberContext extends NodeInput {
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

function peersAhead({ peers, replica }: NodeContext): string[] {
  const ceiling = ceilingOf(replica);
  // A halted member would ask for the same page again and again.
  if (ceiling && covers(replica.taken, ceiling))
    return peers.inEpochAfter(replica.standing.epochNumber);
  return peers.aheadOf(replica.standing);
}

/** A peer that still has the entries is better than one whose snapshot would replace our log. */
function bestSources(node: NodeContext): string[] {
  const ahead = peersAhead(node);
  const whole = ahead.filter((peer) => {
    const report = node.peers.reportOf(peer);
    return typeof report !== 'object' || report.dropped <= node.replica.log.length;
  });
  return whole.length > 0 ? whole : ahead;
}

export const member = setup({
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
    awaitDisk({ context: { node } }) {
      node.replica.journal.whenDurable(() => node.tell({ type: 'diskCaughtUp' }));
    },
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
      if (snapshotLeavesOut(node.replica, state)) reportStraying(node);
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
}).createMachine({
  id: 'member',
  description: "Delivers entries in order, notices gaps, and repairs them from a peer's log.",
  context: ({ input: { node } }) => ({
    node,
    inflow: new Inflow(node),
    lender: new Lender(node),
    download: new Download(),
    calm: new Calm(node),
    target: 0,
    source: undefined,
    wanted: 0,
  }),
  entry: 'reviewTopics',
  type: 'parallel',
  states: {
    log: {
      initial: 'following',
      on: {
        ordered: { actions: 'deliver' },
        entries: { actions: 'deliver' },
        parcel: { actions: 'deliver' },
      },
      states: {
        following: {
          initial: 'current',
          always: { guard: 'diskIsBehind', target: 'congested' },
          states: {
            current: {
              description: 'No peer is known to have more.',
              always: { guard: 'peerIsAhead', target: 'lagging' },
              on: { behind: { guard: 'peerIsAhead', target: 'lagging' } },
            },
            lagging: {
              description: 'What is missing may be on its way.',
              entry: 'noteGap',
              always: [
                { guard: 'gapIsClosed', target: 'current' },
                { guard: and(['waitsLong', 'epochHasEnded']), target: 'repairing' },
              ],
              // A sender here needs the log for its receipt.
              on: { offer: { guard: and(['waitsLong', 'hasLedger']), target: 'repairing' } },
              after: { grace: 'repairing' },
            },
            repairing: {
              description: "Copies a peer's log, a page at a time.",
              entry: ['chooseSource', 'fetch'],
              always: { guard: or([not('peerIsAhead'), 'restIsOnItsWay']), target: 'current' },
              on: {
                entries: {
                  guard: and(['isWantedPage', 'isWithinHalt']),
                  actions: 'deliver',
                  target: 'repairing',
                  reenter: true,
                },
                excerpts: {
                  guard: 'isWantedPage',
                  actions: 'deliver',
                  target: 'repairing',
                  reenter: true,
                },
                snapshotPart: [
                  { guard: 'isSnapshotAhead', actions: 'keepPart', target: 'restoring' },
                  { guard: 'logHasOutrunSnapshot', actions: 'reportStraying' },
                ],
                peerDown: { guard: 'isSource', actions: 'dropSource', target: 'lagging' },
              },
              after: {
                fetchTimeout: {
                  actions: ['dropSource', 'seekSource'],
                  target: 'repairing',
                  reenter: true,
                },
              },
            },
            restoring: {
              description: 'The peer has dropped those entries, so its snapshot is copied.',
              entry: 'fetchPart',
              on: {
                snapshotPart: {
                  guard: and(['isSnapshotAhead', 'isNextPart']),
                  actions: 'keepPart',
                  target: 'restoring',
                  reenter: true,
                },
              },
              always: { guard: 'snapshotIsWhole', actions: 'install', target: 'lagging' },
              after: { fetchTimeout: 'repairing' },
            },
          },
        },
        congested: {
          description: 'Delivers nothing until the disk has caught up.',
          entry: 'awaitDisk',
          on: {
            diskCaughtUp: [
              // It has waited for those once.
              { guard: not('gapIsClosed'), actions: 'deliver', target: 'following.repairing' },
              { actions: 'deliver', target: 'following' },
            ],
          },
          initial: 'waiting',
          states: {
            waiting: { after: { stallTimeout: 'stalled' } },
            stalled: { entry: 'reportStall', exit: 'reportRecovery' },
          },
        },
      },
    },
    peers: {
      initial: 'announcing',
      on: {
        progress: { actions: 'noteProgress' },
        fetch: { actions: 'lend' },
        fetchSnapshot: { actions: 'lend' },
        peerDown: { actions: 'forgetPeer' },
      },
      states: {
        announcing: {
          entry: ['announceProgress', 'tidy'],
          after: {
            progressInterval: [
              { guard: 'isAtRest', target: 'resting' },
              { target: 'announcing', reenter: true },
            ],
          },
        },
        resting: {
          description: 'All participants have long been level, so it reports less often.',
          entry: ['announceRest', 'tidy'],
          always: { guard: not('isAtRest'), actions: 'endRest', target: 'announcing' },
          on: { offer: { actions: 'endRest' }, orderingChanged: {} },
          after: { restInterval: { target: 'resting', reenter: true } },
        },
      },
    },
  },
});
