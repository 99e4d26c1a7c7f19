// A client's hold on one node at a time. It moves on from a node that is gone, silent or of no
// use; what it had asked is asked again of the next, and the log's deduplication does the rest.
import { and, assign, not, setup } from 'xstate';
import type { Timing } from '../../core/cluster.js';

/** What the chart works. */
export interface Line {
  readonly hasAlternative: boolean;
  /** Pulses for which the oldest pending batch has had no receipt. */
  readonly stalledPulses: number;
  /** Whether every node has been tried since one last answered. */
  readonly hasLapped: boolean;
  dialNext(): void;
  hangUp(): void;
  ping(): void;
  /** Repeats every open request, or only those that are overdue. */
  resendAll(): void;
  resendOverdue(): void;
}

export interface ConnectionInput {
  readonly line: Line;
  readonly timing: Timing;
}

export type ConnectionEvent =
  { type: 'opened' } | { type: 'pong'; serving: boolean } | { type: 'lost' };

/** Silence is counted in pulses and not timed, so a pause of this process is not held against it. */
interface ConnectionContext extends ConnectionInput {
  readonly silentPulses: number;
}

const PULSE_HEARTBEATS = 2.5;

function inElectionTimeouts({ timing }: ConnectionContext, pulses: number): number {
  return (pulses * PULSE_HEARTBEATS * timing.heartbeatMs) / timing.electionTimeoutMs;
}

export const connection = setup({
  types: {
    context: {} as ConnectionContext,
    events: {} as ConnectionEvent,
    input: {} as ConnectionInput,
  },
  guards: {
    nodeIsServing: ({ event }) => event.type === 'pong' && event.serving,
    nodeIsSilent: ({ context }) => inElectionTimeouts(context, context.silentPulses) > 1,
    batchesAreStuck: ({ context }) => inElectionTimeouts(context, context.line.stalledPulses) > 3,
    hasAlternative: ({ context }) => context.line.hasAlternative,
  },
  actions: {
    dialNext: ({ context }) => context.line.dialNext(),
    hangUp: ({ context }) => context.line.hangUp(),
    ping: ({ context }) => context.line.ping(),
    resendAll: ({ context }) => context.line.resendAll(),
    resendOverdue: ({ context }) => context.line.resendOverdue(),
    noteAnswer: assign({ silentPulses: 0 }),
    noteSilence: assign({ silentPulses: ({ context }) => context.silentPulses + 1 }),
  },
  delays: {
    pulse: ({ context }) => PULSE_HEARTBEATS * context.timing.heartbeatMs,
    poll: ({ context }) => context.timing.heartbeatMs / 4,
    connectTimeout: ({ context }) => context.timing.electionTimeoutMs,
    patience: ({ context }) => 2 * context.timing.electionTimeoutMs,
    pause: ({ context }) => (context.line.hasLapped ? context.timing.heartbeatMs : 0),
  },
}).createMachine({
  id: 'connection',
  description: "A client's hold on one node at a time, with failover.",
  context: ({ input }) => ({ ...input, silentPulses: 0 }),
  initial: 'connecting',
  states: {
    connecting: {
      entry: 'dialNext',
      initial: 'greeting',
      on: {
        pong: [
          { guard: 'nodeIsServing', target: 'connected.node.serving' },
          { target: 'connected' },
        ],
        lost: 'movingOn',
      },
      after: { connectTimeout: 'movingOn' },
      states: {
        greeting: { on: { opened: 'pinging' } },
        pinging: { entry: 'ping', after: { poll: { target: 'pinging', reenter: true } } },
      },
    },
    connected: {
      entry: ['noteAnswer', 'resendAll'],
      type: 'parallel',
      on: { opened: { actions: 'resendAll' }, lost: 'movingOn' },
      states: {
        node: {
          initial: 'waiting',
          states: {
            waiting: {
              description:
                'The node knows of no leader. New broadcasts stay here, and can be taken back.',
              initial: 'polling',
              on: { pong: { guard: 'nodeIsServing', target: 'serving' } },
              after: { patience: { guard: 'hasAlternative', target: '#connection.movingOn' } },
              states: {
                polling: { after: { poll: { actions: 'ping', target: 'polling', reenter: true } } },
              },
            },
            serving: { on: { pong: { guard: not('nodeIsServing'), target: 'waiting' } } },
          },
        },
        liveness: {
          initial: 'pulsing',
          on: { pong: { actions: 'noteAnswer' } },
          states: {
            pulsing: {
              after: {
                pulse: [
                  { guard: 'nodeIsSilent', target: '#connection.movingOn' },
                  {
                    guard: and(['batchesAreStuck', 'hasAlternative']),
                    target: '#connection.movingOn',
                  },
                  {
                    actions: ['noteSilence', 'ping', 'resendOverdue'],
                    target: 'pulsing',
                    reenter: true,
                  },
                ],
              },
            },
          },
        },
      },
    },
    movingOn: { entry: 'hangUp', after: { pause: 'connecting' } },
  },
});
