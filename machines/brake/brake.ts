// Under `uniform: false` any member may hold an entry that no other has, so sealing the acceptors
// ends nothing. A sealer has every member halt instead, and say what it has. A halted member waits
// for the next epoch, or for word that the seal was given up: never for a timeout.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { covers, join } from '../../core/vector.js';
import { compareBallots } from '../acceptor/ballot.js';
import { hasHealthyDisk, writeAllowanceMs, type EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { ceilingOf, haltOf, isGivenUp, noteHalt } from './halt.js';

type BrakeEvent = EventOf<'rollCall' | 'halt' | 'halted' | 'resume' | 'delivered'>;

interface BrakeContext extends EpochInput {
  readonly haltedAt: number | undefined;
}

/** After a seal that failed, a node begins none for so many times as long as it stood still. */
const RESPITE_FACTOR = 3;
/** In election timeouts. */
const LONGEST_RESPITE = 10;

function report({ node, epoch }: EpochInput, to?: readonly string[]): void {
  const { replica } = node;
  const ballot = haltOf(replica)?.ballot;
  if (!ballot) return;
  const { length, seen } = replica.standing;
  const facts = { epoch: epoch.number, ballot, folder: replica.folderId, length, seen };
  replica.journal.whenDurable(() => node.send(to ?? ballot.node, { type: 'halted', ...facts }));
}

export const brake = setup({
  types: { context: {} as BrakeContext, events: {} as BrakeEvent, input: {} as EpochInput },
  guards: {
    isHalted: ({ context: { node } }) => ceilingOf(node.replica) !== undefined,
    diskIsHealthy: ({ context: { node } }) => hasHealthyDisk(node),
    isOwnCall: ({ context: { node }, event }) =>
      event.type === 'rollCall' && event.from === node.self,
    isOutranked: ({ context: { node }, event }) =>
      'ballot' in event && compareBallots(event.ballot, haltOf(node.replica)?.ballot) < 0,
    isGivenUp: ({ context: { node }, event }) =>
      'ballot' in event && isGivenUp(node.replica, event.ballot),
    hasReachedCeiling: ({ context: { node } }) =>
      covers(node.replica.taken, ceilingOf(node.replica) ?? []),
  },
  actions: {
    answerRoll({ context: { node }, event }) {
      assertEvent(event, 'rollCall');
      const { from, epoch, nonce } = event;
      node.send(from, {
        type: 'present',
        epoch,
        nonce,
        writeMs: Math.ceil(writeAllowanceMs(node)),
      });
    },
    halt({ context: { node }, event }) {
      assertEvent(event, 'halt');
      const { epoch, ballot, until } = event;
      const earlier = haltOf(node.replica);
      const kept = compareBallots(ballot, earlier?.ballot) === 0 ? (earlier?.ceiling ?? []) : [];
      noteHalt(node.replica, epoch, { ballot, ceiling: join(node.replica.taken, kept, until) });
      if (until.length > 0) node.tell({ type: 'brakeEased' });
    },
    resume({ context: { node }, event }) {
      assertEvent(event, 'resume');
      noteHalt(node.replica, event.epoch, { ballot: event.ballot });
      node.tell({ type: 'brakeEased' });
    },
    passOnResume({ context: { node }, event }) {
      assertEvent(event, 'halted');
      node.send(event.from, { type: 'resume', epoch: event.epoch, ballot: event.ballot });
    },
    noteHalting: assign({
      haltedAt: ({ context }) => context.haltedAt ?? context.node.clock.now(),
    }),
    forgetHalting: assign({ haltedAt: undefined }),
    report: ({ context }) => report(context),
    remindAcceptors: ({ context }) => report(context, context.epoch.acceptors),
  },
  delays: {
    reminder: ({ context: { node } }) => 3 * node.config.timing.heartbeatMs,
    respite({ context: { node, haltedAt } }) {
      const now = node.clock.now();
      const longestMs = LONGEST_RESPITE * node.config.timing.electionTimeoutMs;
      return Math.min(RESPITE_FACTOR * (now - (haltedAt ?? now)), longestMs);
    },
  },
}).createMachine({
  id: 'brake',
  description: "Under uniform: false, holds this member's log still while the epoch is sealed.",
  context: ({ input }) => ({ ...input, haltedAt: undefined }),
  initial: 'running',
  on: {
    rollCall: { guard: 'diskIsHealthy', actions: 'answerRoll' },
    halt: {
      guard: and([not('isOutranked'), not('isGivenUp')]),
      actions: ['halt', 'report'],
      target: '.halted',
    },
    resume: {
      guard: and([not('isOutranked'), not('isGivenUp')]),
      actions: 'resume',
      target: '.resumed',
    },
    halted: { guard: 'isGivenUp', actions: 'passOnResume' },
  },
  states: {
    running: { always: { guard: 'isHalted', target: 'halted' } },
    halted: {
      description: 'Writes nothing, and delivers only what the sealer knows of.',
      entry: 'noteHalting',
      on: { delivered: { guard: 'hasReachedCeiling', actions: 'report' } },
      after: { reminder: { actions: 'remindAcceptors', target: 'halted', reenter: true } },
    },
    resumed: {
      description: "The seal was given up. This node's sealer waits a while, so work gets done.",
      exit: 'forgetHalting',
      // Any other is answered: a node that is being removed and keeps silent is done without.
      on: { rollCall: { guard: 'isOwnCall' } },
      after: { respite: 'running' },
    },
  },
});
