// Starts a node's roles, replaces those of an epoch when the next begins, and restarts one that
// throws: alone if it only held what can be asked for again, or with all the others, from the disk,
// if it may have left the durable tables half written.
import { assertEvent, assign, enqueueActions, setup, type AnyStateMachine } from 'xstate';
import { describeError, invariant, TuttiError } from '../core/errors.js';
import type { Clock } from '../core/host.js';
import type { Logger } from '../core/logger.js';
import type { NodeContext, Role } from '../machines/context.js';
import type { EpochView } from '../machines/epoch.js';
import { withQuickSteps } from './quick-steps.js';
import type { Origin } from './store.js';

/** More restarts than this within the window means that restarting does not help. */
const MAX_RESTARTS = 5;
const RESTART_WINDOW_MS = 60_000;
const FIRST_BACKOFF_MS = 20;

export interface SupervisorInput {
  readonly clock: Clock;
  readonly logger: Logger;
  /** One that is given again, as the same object, goes on running. */
  readonly rolesOfNode: (node: NodeContext) => readonly Role[];
  readonly rolesOfEpoch: (node: NodeContext, epoch: EpochView) => readonly Role[];
  /** Loads the node's state, and answers with `recovered`. */
  readonly recover: (origin: Origin) => void;
  readonly giveUp: (error: TuttiError) => void;
}

export interface RunningRole extends Role {
  /** Absent for a role that lasts as long as the node. */
  readonly epoch?: EpochView;
}

interface SupervisorContext extends SupervisorInput {
  readonly node: NodeContext | undefined;
  readonly epoch: EpochView | undefined;
  readonly roles: readonly RunningRole[];
  readonly restartTimes: readonly number[];
  /** By role, since the node started. */
  readonly failures: Readonly<Partial<Record<string, { count: number; cause: string }>>>;
}

interface RoleFailed {
  readonly type: `xstate.error.actor.${string}`;
  readonly actorId: string;
  readonly error: unknown;
}

type SupervisorEvent =
  | { type: 'recovered'; node: NodeContext }
  | { type: 'epochBegan' }
  | { type: 'vouched' }
  | { type: 'foundStale'; flaw: string }
  | { type: 'outgrown'; since: number; needsAll: boolean }
  | { type: 'clusterLost' }
  | { type: 'snapshotFetched'; state: Uint8Array }
  | { type: 'restart'; role: RunningRole }
  | RoleFailed;

function failureIn(event: SupervisorEvent): RoleFailed {
  invariant('actorId' in event, 'the event is the failure of a role');
  return event;
}

function failedRole({ roles }: SupervisorContext, event: SupervisorEvent): RunningRole {
  const role = roles.find(({ machine }) => machine.id === failureIn(event).actorId);
  invariant(role, 'only a running role can fail');
  return role;
}

function withDependents({ roles }: SupervisorContext, role: RunningRole): RunningRole[] {
  return [role, ...roles.filter(({ machine }) => role.restartsWith?.includes(machine))];
}

function recentRestarts({ restartTimes, clock }: SupervisorContext): number[] {
  return restartTimes.filter((time) => clock.now() - time < RESTART_WINDOW_MS);
}

function spawning(
  { node }: SupervisorContext,
  { machine, epoch, input }: RunningRole,
): [AnyStateMachine, { id: never; input: object }] {
  // The roles are not known when the chart is written, so XState has no type for their ids.
  return [withQuickSteps(machine), { id: machine.id as never, input: { ...input, node, epoch } }];
}

export const supervisor = setup({
  types: {
    context: {} as SupervisorContext,
    events: {} as SupervisorEvent,
    input: {} as SupervisorInput,
  },
  guards: {
    restartsAreSpent: ({ context }) => recentRestarts(context).length >= MAX_RESTARTS,
    roleWritesReplica: ({ context, event }) => failedRole(context, event).writesReplica === true,
    roleIsStillWanted: ({ context, event }) =>
      event.type === 'restart' && context.roles.includes(event.role),
  },
  actions: {
    loadStoredState: ({ context }) => context.recover({ type: 'stored' }),
    loadBlankState({ context }) {
      context.logger.warn('The cluster has lost its majority, and with it the log. Forming anew.');
      context.recover({ type: 'clusterLost' });
    },
    loadSnapshot({ context, event }) {
      assertEvent(event, 'snapshotFetched');
      context.logger.info(
        'The peers have dropped entries that this node lacks; taking their snapshot.',
      );
      context.recover(event);
    },
    setDataAside({ context, event }) {
      assertEvent(event, ['foundStale', 'outgrown']);
      context.recover(event);
    },
    adoptState: assign(({ event }) => {
      assertEvent(event, 'recovered');
      return { node: event.node };
    }),
    replaceRoles: enqueueActions(({ context, enqueue }) => {
      const { node, roles: running } = context;
      if (!node) return;
      const { epoch } = node.replica;
      const acts = epoch !== undefined && node.run.isVouchedFor;
      const ofEpoch = acts ? context.rolesOfEpoch(node, epoch) : [];
      const roles = [...context.rolesOfNode(node), ...ofEpoch.map((role) => ({ ...role, epoch }))];
      for (const role of running) if (!roles.includes(role)) enqueue.stopChild(role.machine.id);
      for (const role of roles)
        if (!running.includes(role)) enqueue.spawnChild(...spawning(context, role));
      enqueue.assign({ epoch, roles });
      if (acts)
        context.logger.info(`Epoch ${epoch.number} is ordered by ${epoch.record.strategy}.`);
    }),
    stopAllRoles: enqueueActions(({ context, enqueue }) => {
      for (const { machine } of context.roles) enqueue.stopChild(machine.id);
      enqueue.assign({ node: undefined, epoch: undefined, roles: [] });
    }),
    countRestart: assign({
      restartTimes: ({ context }) => [...recentRestarts(context), context.clock.now()],
      failures({ context: { failures }, event }) {
        const { actorId, error } = failureIn(event);
        const count = (failures[actorId]?.count ?? 0) + 1;
        return { ...failures, [actorId]: { count, cause: describeError(error) } };
      },
    }),
    logFailure({ context, event }) {
      const { actorId, error } = failureIn(event);
      const stack = error instanceof Error ? error.stack : undefined;
      context.logger.error(`Restarting the ${actorId}: ${describeError(error)}`, { stack });
    },
    stopAndScheduleRestart: enqueueActions(({ context, event, enqueue }) => {
      for (const role of withDependents(context, failedRole(context, event))) {
        enqueue.stopChild(role.machine.id);
        enqueue.raise({ type: 'restart', role }, { delay: backoffMs(context) });
      }
    }),
    restartRole: enqueueActions(({ context, event, enqueue }) => {
      assertEvent(event, 'restart');
      // A role may be due twice: for its own failure, and for that of one that it depends on.
      enqueue.stopChild(event.role.machine.id);
      enqueue.spawnChild(...spawning(context, event.role));
    }),
    giveUp({ context, event }) {
      const { actorId, error } = failureIn(event);
      const message =
        `the ${actorId} failed after ${MAX_RESTARTS} restarts within a minute: ` +
        `${describeError(error)}. This is a bug in Tutti; please report it.`;
      context.giveUp(new TuttiError('INTERNAL', message, { cause: error }));
    },
  },
  delays: { backoff: ({ context }) => backoffMs(context) },
}).createMachine({
  id: 'supervisor',
  description: "Starts a node's roles, replaces those of each epoch, and restarts one that throws.",
  context: ({ input }) => ({
    ...input,
    node: undefined,
    epoch: undefined,
    roles: [],
    restartTimes: [],
    failures: {},
  }),
  initial: 'recovering',
  states: {
    recovering: {
      description: 'Replays the journal from the latest snapshot.',
      entry: 'loadStoredState',
      on: { recovered: { actions: 'adoptState', target: 'running' } },
    },
    running: {
      entry: 'replaceRoles',
      exit: 'stopAllRoles',
      on: {
        epochBegan: { actions: 'replaceRoles' },
        vouched: { actions: 'replaceRoles' },
        foundStale: 'discarding',
        outgrown: 'discarding',
        clusterLost: 'forgetting',
        snapshotFetched: 'installing',
        'xstate.error.actor.*': [
          { guard: 'restartsAreSpent', actions: 'giveUp', target: 'failed' },
          {
            guard: 'roleWritesReplica',
            actions: ['logFailure', 'countRestart'],
            target: 'backingOff',
          },
          { actions: ['logFailure', 'countRestart', 'stopAndScheduleRestart'] },
        ],
        restart: { guard: 'roleIsStillWanted', actions: 'restartRole' },
      },
    },
    backingOff: { after: { backoff: 'recovering' } },
    forgetting: {
      description: 'A cluster without disks starts over, under a new identity.',
      entry: 'loadBlankState',
      on: { recovered: { actions: 'adoptState', target: 'running' } },
    },
    discarding: {
      description:
        'The data folder has gone back in time, or keeps too few topics, so its files are set aside.',
      entry: 'setDataAside',
      on: { recovered: { actions: 'adoptState', target: 'running' } },
    },
    installing: {
      description: "A peer's snapshot takes the place of the log.",
      entry: 'loadSnapshot',
      on: { recovered: { actions: 'adoptState', target: 'running' } },
    },
    failed: { type: 'final' },
  },
  on: {
    // A second role may fail in the same step as one that has already stopped them all.
    'xstate.error.actor.*': {},
  },
});

function backoffMs({ restartTimes }: SupervisorContext): number {
  return FIRST_BACKOFF_MS * 2 ** (restartTimes.length - 1);
}
