// "Probabilistic Atomic Broadcast" accepts that orders differ now and then, provided that this is
// detected. Nodes show each other the end of their order, and report what they hold the other way
// round. It is a sample: disorder in entries that no pair of nodes compares goes unseen.
import { assertEvent, setup } from 'xstate';
import type { Slot } from '../../core/log.js';
import { decodeValue } from '../../transport/value.js';
import { slotKey } from '../acceptor/ballot.js';
import type { EventOf } from '../events.js';
import { Electorate, type VoterInput } from '../voter/electorate.js';

const SHOWN_ENTRIES = 64;
const REMEMBERED_ENTRIES = 1024;

interface Placed extends Slot {
  readonly position: number;
  isReported: boolean;
}

interface AuditorContext extends VoterInput {
  readonly electorate: Electorate;
  /** The latest entries that delivered anything, in order. */
  readonly recent: Map<string, Placed>;
  readonly cursor: { index: number; unshown: number };
}

function show({ node, epoch, recent }: AuditorContext, to: readonly string[]): void {
  const slots = [...recent.values()].slice(-SHOWN_ENTRIES);
  node.send(to, { type: 'sequence', epoch: epoch.number, slots });
}

export const auditor = setup({
  types: {
    context: {} as AuditorContext,
    events: {} as EventOf<'delivered' | 'sequence'>,
    input: {} as VoterInput,
  },
  guards: { windowIsHalfNew: ({ context }) => context.cursor.unshown >= SHOWN_ENTRIES / 2 },
  actions: {
    noteEntries({ context: { node, recent, cursor } }) {
      const { log, ledger } = node.replica;
      while (cursor.index < log.length) {
        const entry = log.recentEntry(++cursor.index);
        const stamp = entry && decodeValue(entry.value).stamp;
        const end = log.recentEntry(cursor.index + 1)?.firstPosition ?? ledger.position + 1;
        if (!stamp || end === entry.firstPosition) continue;
        const { stream, slot } = stamp;
        recent.set(slotKey(stamp), {
          stream,
          slot,
          position: entry.firstPosition,
          isReported: false,
        });
        cursor.unshown++;
      }
      for (const key of recent.keys()) {
        if (recent.size <= REMEMBERED_ENTRIES) break;
        recent.delete(key);
      }
    },
    show({ context }) {
      context.cursor.unshown = 0;
      show(context, context.electorate.targets());
    },
    compare({ context, event }) {
      assertEvent(event, 'sequence');
      const { node, recent } = context;
      let furthest = 0;
      let isNews = false;
      for (const ours of event.slots.flatMap((slot) => recent.get(slotKey(slot)) ?? [])) {
        if (ours.position < furthest && !ours.isReported) {
          isNews = ours.isReported = true;
          node.tell({ type: 'disorder', peer: event.from, positions: [ours.position, furthest] });
        }
        furthest = Math.max(furthest, ours.position);
      }
      // So that the peer knows of it too.
      if (isNews) show(context, [event.from]);
    },
  },
  delays: { lull: ({ context: { node } }) => node.config.timing.heartbeatMs },
}).createMachine({
  id: 'auditor',
  description: "PABCast: compares the end of its order with a peer's, and reports a difference.",
  context: ({ input }) => ({
    ...input,
    electorate: new Electorate(input),
    recent: new Map(),
    cursor: {
      index: Math.max(input.epoch.record.index, input.node.replica.log.length - SHOWN_ENTRIES),
      unshown: 0,
    },
  }),
  initial: 'shown',
  on: { sequence: { actions: 'compare' } },
  states: {
    shown: { on: { delivered: { actions: 'noteEntries', target: 'gathering' } } },
    gathering: {
      description: 'Has delivered entries that it has not yet shown to its peers.',
      on: { delivered: { actions: 'noteEntries' } },
      always: { guard: 'windowIsHalfNew', actions: 'show', target: 'shown' },
      after: { lull: { actions: 'show', target: 'shown' } },
    },
  },
});
