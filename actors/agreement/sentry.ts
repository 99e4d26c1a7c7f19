// Stands in for the papers' perfect failure detector. It watches the nodes that this one waits for: a
// sender, a commit's participants, its neighbours in the group. Silence alone excludes none, since it
// may be this node's link that is broken: the suspect is first challenged through the log.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { isServing } from '../../machines/context.js';
import type { EventOf } from '../../machines/events.js';
import { progressOf } from '../../machines/member/progress.js';
import { FOR_GOOD } from '../replicated/patience.js';
import { PULSE_HEARTBEATS, Watchlist, type SentryInput } from './watchlist.js';

interface SentryContext extends SentryInput {
  readonly watchlist: Watchlist;
  readonly suspects: readonly string[];
  /** As they stood when the wait began. One that is made later has not had its time. */
  readonly challenges: ReadonlyMap<string, number | undefined>;
}

export const sentry = setup({
  types: {
    context: {} as SentryContext,
    events: {} as EventOf<'engaged' | 'presence' | 'peerDown' | 'challenged'>,
    input: {} as SentryInput,
  },
  guards: {
    hasBusiness: ({ context: { desk } }) => desk.hasBusiness,
    nodeIsSilent: ({ context: { watchlist } }) => watchlist.silent.length > 0,
    canOrder: ({ context: { node, desk } }) => isServing(node) && desk.seemsOrdered,
  },
  actions: {
    hailAll: ({ context: { watchlist } }) => watchlist.hailAll(),
    hailNewlyAwaited: ({ context: { watchlist } }) => watchlist.hailNewlyAwaited(),
    // In a large cluster a plain member may long hear no broadcaster, and must still respond in time.
    seekBroadcaster({ context: { node } }) {
      const { epoch } = node.replica;
      if (isServing(node) || epoch?.participants.includes(node.self)) return;
      node.send(epoch?.broadcasters ?? [], progressOf(node, true));
    },
    resendRecords: ({ context: { desk } }) => desk.pulse(),
    notePresence({ context: { watchlist }, event }) {
      assertEvent(event, 'presence');
      watchlist.notePresence(event);
    },
    noteDown({ context: { watchlist }, event }) {
      assertEvent(event, 'peerDown');
      watchlist.noteDown(event.peer);
    },
    chooseSuspects: assign({ suspects: ({ context: { watchlist } }) => watchlist.silent }),
    challenge({ context: { node, desk, suspects } }) {
      let left = suspects.length;
      for (const suspect of suspects)
        desk.post({ type: 'agreement.challenge', node: suspect }, FOR_GOOD, () => {
          if (--left === 0) node.tell({ type: 'challenged' });
        });
    },
    noteChallenges: assign({
      challenges: ({ context: { desk, suspects } }) =>
        new Map(suspects.map((id) => [id, desk.table.challenges.get(id)])),
    }),
    excludeUnresponsive({ context: { desk, challenges } }) {
      for (const [id, challenge] of challenges)
        if (challenge !== undefined && challenge === desk.table.challenges.get(id))
          desk.exclude(id, challenge);
    },
    forgive({ context: { watchlist, suspects } }) {
      for (const id of suspects) watchlist.forgive(id);
    },
  },
  delays: {
    pulse: ({ context: { node } }) => PULSE_HEARTBEATS * node.config.timing.heartbeatMs,
    responseTime({ context: { node, watchlist, suspects } }) {
      const { heartbeatMs, electionTimeoutMs } = node.config.timing;
      return suspects.every((id) => watchlist.isGone(id)) ? 3 * heartbeatMs : electionTimeoutMs;
    },
  },
}).createMachine({
  id: 'sentry',
  description: 'Challenges a silent node that this one waits for, and then excludes it.',
  context: ({ input }) => ({
    ...input,
    watchlist: new Watchlist(input),
    suspects: [],
    challenges: new Map(),
  }),
  initial: 'idle',
  states: {
    idle: {
      description: 'Nothing is pending, and the node is not in the group.',
      always: { guard: 'hasBusiness', target: 'onDuty' },
      on: { engaged: {} },
    },
    onDuty: {
      type: 'parallel',
      on: {
        engaged: { actions: 'hailNewlyAwaited' },
        presence: { actions: 'notePresence' },
        peerDown: { actions: 'noteDown' },
      },
      states: {
        self: {
          initial: 'pulsing',
          states: {
            pulsing: {
              entry: ['hailAll', 'seekBroadcaster', 'resendRecords'],
              after: {
                pulse: [
                  { guard: not('hasBusiness'), actions: 'hailAll', target: '#sentry.idle' },
                  { target: 'pulsing', reenter: true },
                ],
              },
            },
          },
        },
        others: {
          initial: 'trusting',
          states: {
            trusting: {
              always: { guard: and(['nodeIsSilent', 'canOrder']), target: 'challenging' },
            },
            challenging: {
              description: 'Asks the suspects, through the log, whether they are there.',
              entry: ['chooseSuspects', 'challenge'],
              on: { challenged: 'awaitingResponses' },
            },
            awaitingResponses: {
              entry: 'noteChallenges',
              after: {
                responseTime: { actions: ['excludeUnresponsive', 'forgive'], target: 'trusting' },
              },
            },
          },
        },
      },
    },
  },
});
