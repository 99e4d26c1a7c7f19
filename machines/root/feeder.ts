// A broadcaster's side of "Atomic Probabilistic Broadcast", §5.5: it feeds its stored entries to all
// roots until its own log has them.
//
// The merge waits for the stream whose turn it is. The paper assumes that every broadcaster keeps
// sending; here one that waits asks the others for a timestamp, and if none comes it asks for an
// epoch without the one that is gone.
import { assertEvent, setup } from 'xstate';
import { writeAllowanceMs, type EpochInput } from '../context.js';
import { overlayOf } from '../overlay.js';
import type { EventOf, StreamEntry } from '../events.js';
import { askForRenewal, reportInEpoch } from '../sealer/renewal.js';
import { timesAwaited } from './merge.js';

interface FeederContext extends EpochInput {
  /** Stored and not yet in the log, each with the ticks that it has waited. */
  readonly unmerged: { readonly entry: StreamEntry; ticks: number }[];
}

const RESEND_TICKS = 2;

function feed({ node, epoch }: EpochInput, entry: StreamEntry, attempt: 'first' | 'again'): void {
  const { stream, slot, time, value } = entry;
  const waitingAfter = attempt === 'again' ? (entry.waitingAfter ?? null) : null;
  const message = {
    type: 'streamed',
    epoch: epoch.number,
    stream,
    slot,
    time,
    waitingAfter,
  } as const;
  const roots = overlayOf(node)?.roots() ?? [];
  const hasIt = (id: string): boolean => attempt === 'first' && epoch.acceptors.includes(id);
  node.send(roots.filter(hasIt), { ...message, value: null });
  node.send(
    roots.filter((id) => !hasIt(id)),
    { ...message, value },
  );
}

function awaitedBy(
  { node, epoch }: EpochInput,
  entry: StreamEntry | undefined,
): ReturnType<typeof timesAwaited> {
  if (entry?.waitingAfter === undefined) return [];
  const waiter = { stream: entry.stream, time: entry.waitingAfter };
  return timesAwaited(node.replica, epoch.record.layout, waiter);
}

function nudge(input: EpochInput, entry: StreamEntry | undefined): void {
  for (const { node, time } of awaitedBy(input, entry)) {
    input.node.send(node, { type: 'nudge', epoch: input.epoch.number, time });
  }
}

function oldestBatch({ unmerged }: FeederContext): FeederContext['unmerged'][number] | undefined {
  return unmerged.find(({ entry }) => entry.waitingAfter !== undefined);
}

/** Those that we wait for, and that are known to be down or to have given up their streams. */
function goneBroadcasters(context: FeederContext): string[] {
  const awaited = awaitedBy(context, oldestBatch(context)?.entry).map(({ node }) => node);
  return awaited.filter(
    (id) => context.node.peers.isGone(id) || reportInEpoch(context, id)?.serving === false,
  );
}

/** Of those that we wait for, the one whose turn it is. */
function slowestBroadcaster(context: FeederContext): string[] {
  const awaited = awaitedBy(context, oldestBatch(context)?.entry);
  const [slowest] = awaited.sort((left, right) => right.shortfall - left.shortfall);
  return slowest ? [slowest.node] : [];
}

export const feeder = setup({
  types: {
    context: {} as FeederContext,
    events: {} as EventOf<'written' | 'stored' | 'delivered'>,
    input: {} as EpochInput,
  },
  guards: {
    hasUnmerged: ({ context }) => context.unmerged.length > 0,
    allAreMerged: ({ context }) => context.unmerged.length === 0,
    waitsForTheGone: ({ context }) => goneBroadcasters(context).length > 0,
    hasWaitedTooLong({ context }) {
      const { heartbeatMs, electionTimeoutMs } = context.node.config.timing;
      const patienceMs = 2 * (electionTimeoutMs + writeAllowanceMs(context.node));
      return (oldestBatch(context)?.ticks ?? 0) * heartbeatMs > patienceMs;
    },
  },
  actions: {
    // At once and not when it is stored, so that the others' promises share the same sync.
    nudge({ context, event }) {
      assertEvent(event, 'written');
      nudge(context, event.entry);
    },
    feedRoots({ context, event }) {
      assertEvent(event, 'stored');
      for (const entry of event.entries.filter((each) => !context.node.replica.isSettled(each))) {
        context.unmerged.push({ entry, ticks: 0 });
        feed(context, entry, 'first');
      }
    },
    dropMerged({ context: { node, unmerged } }) {
      while (unmerged[0] && node.replica.isSettled(unmerged[0].entry)) unmerged.shift();
    },
    feedAgain({ context }) {
      for (const waiting of context.unmerged) {
        if (++waiting.ticks % RESEND_TICKS === 0) feed(context, waiting.entry, 'again');
      }
      nudge(
        context,
        context.unmerged.findLast(({ entry }) => entry.waitingAfter !== undefined)?.entry,
      );
    },
    dropTheGone: ({ context }) => askForRenewal(context, { without: goneBroadcasters(context) }),
    dropTheSlowest: ({ context }) =>
      askForRenewal(context, { without: slowestBroadcaster(context) }),
  },
  delays: { retry: ({ context: { node } }) => node.config.timing.heartbeatMs },
}).createMachine({
  id: 'feeder',
  description:
    "apbcast: feeds this node's stream to the roots, and asks idle streams for timestamps.",
  context: ({ input }) => ({ ...input, unmerged: [] }),
  initial: 'idle',
  on: {
    written: { actions: 'nudge' },
    stored: { actions: 'feedRoots' },
    delivered: { actions: 'dropMerged' },
  },
  states: {
    idle: { always: { guard: 'hasUnmerged', target: 'waiting' } },
    waiting: {
      description: 'Some of its entries have not had their turn in the merge.',
      always: { guard: 'allAreMerged', target: 'idle' },
      after: {
        retry: [
          {
            guard: 'waitsForTheGone',
            actions: ['feedAgain', 'dropTheGone'],
            target: 'waiting',
            reenter: true,
          },
          {
            guard: 'hasWaitedTooLong',
            actions: ['feedAgain', 'dropTheSlowest'],
            target: 'waiting',
            reenter: true,
          },
          { actions: 'feedAgain', target: 'waiting', reenter: true },
        ],
      },
    },
  },
});
