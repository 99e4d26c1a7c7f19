// A root of "Atomic Probabilistic Broadcast", §5: it merges the broadcasters' streams, and hands the
// result to gossip.
//
// The paper's roots agree, group by group, on what they received, through view-synchronous
// broadcast. Groups can then differ on a crashed broadcaster's last messages. Here an entry reaches
// the roots only once a majority of acceptors store it, and an epoch fixes the broadcasters and
// where each stream ends. The merge is then the same function of the same input everywhere, so
// roots come and go with the weak membership, and need no agreement.
import { assertEvent, assign, not, setup } from 'xstate';
import { sample } from '../../core/choice.js';
import { LOOKAHEAD_ENTRIES } from '../../core/limits.js';
import type { EpochInput } from '../context.js';
import { overlayOf } from '../overlay.js';
import type { EventOf } from '../events.js';
import { configurationOf, Merge, timesAwaited } from './merge.js';

type RootEvent = EventOf<
  'viewChanged' | 'streamed' | 'delivered' | 'wantConfiguration' | 'configuration' | 'fetch'
>;

interface RootContext extends EpochInput {
  readonly merge: Merge;
  /** Requests for repair since they were last counted. */
  readonly repairs: number;
}

const ROOTS_ASKED = 2;
/** More requests than this within an election timeout mean that gossip is losing much. */
const CALM_REPAIRS = 50;

function freshMerge({ node, epoch }: EpochInput): Merge {
  return new Merge(epoch.record.layout, configurationOf(node.replica));
}

export const root = setup({
  types: { context: {} as RootContext, events: {} as RootEvent, input: {} as EpochInput },
  guards: {
    isRoot: ({ context: { node } }) => overlayOf(node)?.isRoot === true,
    logIsAhead: ({ context: { node, merge } }) => node.replica.log.length > merge.index,
    logIsBehind: ({ context: { node, merge } }) => node.replica.log.length < merge.index,
    isFurther: ({ context: { merge }, event }) =>
      event.type === 'configuration' && event.index >= merge.index,
    repairsAreMany: ({ context }) => context.repairs > CALM_REPAIRS,
  },
  actions: {
    startFromLog: assign({ merge: ({ context }) => freshMerge(context) }),
    followLog: ({ context: { node, merge } }) => merge.adopt(configurationOf(node.replica)),
    buffer({ context: { node, epoch, merge }, event }) {
      assertEvent(event, 'streamed');
      const { stream, slot, time, waitingAfter } = event;
      const value = event.value ?? node.replica.votes.get(event)?.value;
      if (value) merge.offer({ stream, slot, time, value });
      if (waitingAfter === null) return;
      // The broadcaster has asked too, but may not reach the one that it waits for.
      for (const awaited of timesAwaited(node.replica, epoch.record.layout, {
        stream,
        time: waitingAfter,
      })) {
        node.send(awaited.node, { type: 'nudge', epoch: epoch.number, time: awaited.time });
      }
    },
    merge({ context: { node, epoch, merge } }) {
      // An entry known only by its digest takes its index here, and comes from another root.
      const decisions = merge
        .take('open')
        .flatMap(({ index, value }) => (value ? [{ index, value }] : []));
      if (decisions.length === 0) return;
      const reach = node.replica.log.length + LOOKAHEAD_ENTRIES;
      node.tell({ type: 'ordered', decisions: decisions.filter(({ index }) => index <= reach) });
      node.tell({ type: 'merged', epoch: epoch.number, decisions });
    },
    askForConfiguration({ context: { node, epoch } }) {
      const others = (overlayOf(node)?.roots() ?? []).filter((id) => id !== node.self);
      node.send(sample(node.random, others, ROOTS_ASKED), {
        type: 'wantConfiguration',
        epoch: epoch.number,
      });
    },
    handOver({ context: { node, merge }, event }) {
      assertEvent(event, 'wantConfiguration');
      const { configuration, waiting } = merge;
      node.send(event.from, {
        type: 'configuration',
        epoch: event.epoch,
        ...configuration,
        waiting,
      });
    },
    takeOver({ context: { merge }, event }) {
      assertEvent(event, 'configuration');
      merge.adopt(event);
      for (const digest of event.waiting) merge.offer(digest);
    },
    countRepair: assign({ repairs: ({ context }) => context.repairs + 1 }),
    clearRepairs: assign({ repairs: 0 }),
    slowBroadcasters({ context: { node, epoch } }) {
      const broadcasters = epoch.record.layout.streams.map((stream) => stream.node);
      node.send(broadcasters, { type: 'slowDown', epoch: epoch.number });
    },
  },
  delays: {
    handOverTimeout: ({ context: { node } }) => 2 * node.config.timing.heartbeatMs,
    repairTimeout: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'root',
  description: "apbcast: merges the broadcasters' streams into one order.",
  context: ({ input }) => ({ ...input, merge: freshMerge(input), repairs: 0 }),
  initial: 'bystander',
  states: {
    bystander: {
      description: 'Not among the representatives of its top-level subgroup.',
      always: { guard: 'isRoot', target: 'root' },
      on: { viewChanged: { guard: 'isRoot', target: 'root' } },
    },
    root: {
      entry: 'startFromLog',
      type: 'parallel',
      on: {
        viewChanged: { guard: not('isRoot'), target: 'bystander' },
        streamed: { actions: ['buffer', 'merge'] },
        // Only what its log holds, or two roots could keep each other ahead of any log.
        wantConfiguration: { guard: not('logIsBehind'), actions: 'handOver' },
      },
      states: {
        merging: {
          initial: 'takingOver',
          on: { delivered: { guard: 'logIsAhead', actions: ['followLog', 'merge'] } },
          states: {
            takingOver: {
              description: 'Its own log may be far behind, so it asks where the merge stands.',
              entry: 'askForConfiguration',
              on: {
                configuration: {
                  guard: 'isFurther',
                  actions: ['takeOver', 'merge'],
                  target: 'inStep',
                },
              },
              after: { handOverTimeout: 'inStep' },
            },
            inStep: { always: { guard: 'logIsBehind', target: 'aheadOfLog' } },
            aheadOfLog: {
              description: 'If the log makes no headway, only the broadcasters have the rest.',
              always: { guard: not('logIsBehind'), target: 'inStep' },
              on: { delivered: { guard: 'logIsBehind', target: 'aheadOfLog', reenter: true } },
              after: { repairTimeout: { actions: 'startFromLog', target: 'takingOver' } },
            },
          },
        },
        feedback: {
          initial: 'calm',
          states: {
            calm: { on: { fetch: 'counting' } },
            counting: {
              description: 'Many repairs mean that the broadcasters outrun the gossip.',
              entry: 'clearRepairs',
              on: { fetch: { actions: 'countRepair' } },
              always: { guard: 'repairsAreMany', actions: 'slowBroadcasters', target: 'calm' },
              after: { repairTimeout: 'calm' },
            },
          },
        },
      },
    },
  },
});
