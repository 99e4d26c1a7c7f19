// The member keeps the node's log complete. Entries reach it in any order or not at all; it delivers
// them in order, notices from its peers' progress that some are missing, and fetches those from
// any peer that has them. So no other role has to be reliable in passing entries on.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { pick } from '../../core/choice.js';
import type { Entry } from '../../core/log.js';
import { sizeOf } from '../../core/vector.js';
import type { NodeContext, NodeInput } from '../context.js';
import { overlayOf } from '../overlay.js';
import type { EventOf } from '../events.js';
import { Backlog } from './backlog.js';
import { readUnseen } from './own-order.js';
import { announceProgress, notePeerLog, progressOf } from './progress.js';

type MemberEvent = EventOf<
  'ordered' | 'offer' | 'entries' | 'behind' | 'diskCaughtUp' | 'progress' | 'fetch' | 'peerDown'
>;

interface MemberContext extends NodeInput {
  readonly backlog: Backlog;
  /** Peers for whom a page is being read: one at a time each. */
  readonly served: Set<string>;
  /** The length that a peer had when we noticed a gap. */
  readonly target: number;
  /** The peer that we fetch from, and the entry that we asked it for. */
  readonly source: string | undefined;
  readonly wanted: number;
}

function peersAhead({ peers, replica }: NodeContext): string[] {
  return peers.aheadOf(replica.standing);
}

function readPage(
  { replica: { log } }: NodeContext,
  { index, seen }: EventOf<'fetch'>,
): Promise<Entry[]> {
  if (seen) return readUnseen(log, index - 1 - sizeOf(seen.marks), seen.marks);
  return index >= 1 && index <= log.length ? log.read('index', index) : Promise.resolve([]);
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
    waitsLong: ({ context: { node } }) =>
      (overlayOf(node)?.graceMs() ?? 0) > node.config.timing.electionTimeoutMs,
    isWantedPage: ({ context: { wanted }, event }) =>
      event.type === 'entries' && event.asked === wanted,
    isSource: ({ context, event }) => event.type === 'peerDown' && event.peer === context.source,
    diskIsBehind: ({ context: { node } }) => node.replica.journal.isCongested,
  },
  actions: {
    deliver({ context: { node, backlog }, event }) {
      const { log } = node.replica;
      const before = log.length;
      const decisions = 'decisions' in event ? event.decisions : [];
      const senders = backlog.take(decisions, event.type === 'ordered' ? 'here' : 'peer');
      if (before === 0 && log.length > 0) node.peers.forgetAll();
      if (log.length > before) node.tell({ type: 'delivered', senders });
      if (event.type === 'entries' && (event.asked === 0 || before === 0)) {
        notePeerLog(node, event.from, decisions.at(-1)?.index ?? 0);
      }
    },
    noteGap: assign({ target: ({ context: { node } }) => node.peers.longestLog }),
    chooseSource: assign(({ context: { node, source } }) => {
      // At random, so that one which we hear but cannot reach does not hold us for long.
      const ahead = peersAhead(node);
      return {
        source: source !== undefined && ahead.includes(source) ? source : pick(node.random, ahead),
        wanted: node.replica.log.length + 1,
      };
    }),
    dropSource: assign({ source: undefined }),
    fetch({ context: { node, source, wanted } }) {
      const { epoch, standing } = node.replica;
      const seen = epoch?.hasOwnOrder ? { marks: standing.seen } : null;
      node.send(source ?? [], { type: 'fetch', index: wanted, seen });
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
    servePage({ context: { node, served }, event }) {
      assertEvent(event, 'fetch');
      const { from, index } = event;
      if (served.has(from)) return;
      served.add(from);
      readPage(node, event)
        .then((decisions) => {
          served.delete(from);
          if (decisions.length > 0) node.send(from, { type: 'entries', decisions, asked: index });
        })
        .catch((error: unknown) => node.fail(error));
    },
    announceProgress: ({ context: { node } }) => announceProgress(node),
    noteProgress({ context: { node }, event }) {
      assertEvent(event, 'progress');
      node.peers.noteProgress(event.from, event);
      if (event.asking) node.send(event.from, progressOf(node, false));
    },
    forgetPeer({ context: { node }, event }) {
      assertEvent(event, 'peerDown');
      node.peers.forget(event.peer);
    },
  },
  delays: {
    grace: ({ context: { node } }) =>
      overlayOf(node)?.graceMs() ?? node.config.timing.heartbeatMs / 4,
    stallTimeout: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
    fetchTimeout: ({ context: { node } }) => 3 * node.config.timing.heartbeatMs,
    progressInterval: ({ context: { node } }) => 2.5 * node.config.timing.heartbeatMs,
  },
}).createMachine({
  id: 'member',
  description: "Delivers entries in order, notices gaps, and repairs them from a peer's log.",
  context: ({ input: { node } }) => ({
    node,
    backlog: new Backlog(node.replica),
    served: new Set(),
    target: 0,
    source: undefined,
    wanted: 0,
  }),
  type: 'parallel',
  states: {
    log: {
      initial: 'following',
      on: { ordered: { actions: 'deliver' }, entries: { actions: 'deliver' } },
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
              on: { offer: { guard: 'waitsLong', target: 'repairing' } },
              after: { grace: 'repairing' },
            },
            repairing: {
              description: "Copies a peer's log, a page at a time.",
              entry: ['chooseSource', 'fetch'],
              always: { guard: not('peerIsAhead'), target: 'current' },
              on: {
                entries: {
                  guard: 'isWantedPage',
                  actions: 'deliver',
                  target: 'repairing',
                  reenter: true,
                },
                peerDown: { guard: 'isSource', actions: 'dropSource', target: 'lagging' },
              },
              after: {
                fetchTimeout: { actions: 'dropSource', target: 'repairing', reenter: true },
              },
            },
          },
        },
        congested: {
          description: 'Delivers nothing until the disk has caught up.',
          entry: 'awaitDisk',
          on: { diskCaughtUp: { actions: 'deliver', target: 'following' } },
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
        fetch: { actions: 'servePage' },
        peerDown: { actions: 'forgetPeer' },
      },
      states: {
        announcing: {
          entry: 'announceProgress',
          after: { progressInterval: { target: 'announcing', reenter: true } },
        },
      },
    },
  },
});
