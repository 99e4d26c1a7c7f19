// Watches the sessions whose work this node would take over: the owners of its actors, and the
// leaders of its elections. Silence alone ends none, since it may be this node's link that is broken.
// The suspect is first asked through the log, and is evicted only if it does not answer there.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { isServing, type NodeInput } from '../../machines/context.js';
import type { EventOf } from '../../machines/events.js';
import type { Session } from '../../machines/registry/registry.js';
import type { Stage } from './stage.js';

export interface WardenInput extends NodeInput {
  readonly stage: Stage;
}

interface WardenContext extends WardenInput {
  /** By session. Counted in pulses and not timed, so that a pause of ours is held against nobody. */
  readonly silences: Map<string, number>;
  readonly suspect: string | undefined;
  /** Who has answered since the last pulse. */
  readonly answers: Set<string>;
  /** Pulses for which this node has led an election and been out of touch. */
  readonly cutOff: number;
}

const PULSE_HEARTBEATS = 2.5;
/** The silence of a session whose process is known to have ended. */
const GONE = Infinity;
/** Among the answers; no node has this id. */
const THE_LOG = '';

function inElectionTimeouts({ node }: WardenContext, pulses: number): number {
  return (
    (pulses * PULSE_HEARTBEATS * node.config.timing.heartbeatMs) /
    node.config.timing.electionTimeoutMs
  );
}

function sessionsWatched({ stage }: WardenContext): Session[] {
  return stage.watched.flatMap((name) => stage.registry.sessions.get(name) ?? []);
}

function silentSession(context: WardenContext): string | undefined {
  return sessionsWatched(context).find(
    ({ name }) => inElectionTimeouts(context, context.silences.get(name) ?? 0) > 1,
  )?.name;
}

function doubtOf({ stage, suspect = '' }: WardenContext): number {
  return stage.registry.sessions.get(suspect)?.doubt ?? 0;
}

/** A leader listens to the acceptors, since not every strategy notices that it is cut off. */
function acceptorsToHail({ node, stage }: WardenContext): readonly string[] {
  return stage.elections.holdsOffice ? (node.replica.epoch?.acceptors ?? []) : [];
}

function isOutOfTouch({ node, stage, answers }: WardenContext): boolean {
  if (!stage.elections.holdsOffice) return false;
  const isHeard = answers.has(THE_LOG) || node.replica.epoch?.isQuorum(answers) === true;
  return !isServing(node) || !isHeard;
}

export const warden = setup({
  types: {
    context: {} as WardenContext,
    events: {} as EventOf<'staged' | 'hail' | 'presence' | 'peerDown' | 'doubted'>,
    input: {} as WardenInput,
  },
  guards: {
    stageIsInUse: ({ context }) => context.stage.isInUse,
    canOrder: ({ context }) => isServing(context.node),
    sessionIsSilent: ({ context }) => silentSession(context) !== undefined,
    isLongCutOff: ({ context }) => inElectionTimeouts(context, context.cutOff) >= 1,
    isOutOfTouch: ({ context }) => isOutOfTouch(context),
    doubtIsOpen: ({ context }) => doubtOf(context) > 0,
    suspectHasSession: ({ context: { stage, suspect = '' } }) =>
      stage.registry.sessions.has(suspect),
  },
  actions: {
    answerHail({ context: { node, stage }, event }) {
      assertEvent(event, 'hail');
      node.send(event.from, {
        type: 'presence',
        session: stage.session,
        serving: isServing(node) && !node.isStuck,
        moment: event.moment,
      });
    },
    hail({ context }) {
      const { node, silences } = context;
      const watched = sessionsWatched(context);
      context.answers.clear();
      for (const name of silences.keys())
        if (!watched.some((each) => each.name === name)) silences.delete(name);
      for (const { name } of watched) silences.set(name, (silences.get(name) ?? 0) + 1);
      node.send(
        [...new Set([...watched.map((session) => session.node), ...acceptorsToHail(context)])],
        { type: 'hail', moment: null },
      );
    },
    notePresence({ context, event }) {
      assertEvent(event, 'presence');
      context.answers.add(event.from);
      for (const { name, node } of sessionsWatched(context)) {
        if (node !== event.from) continue;
        if (name !== event.session) context.silences.set(name, GONE);
        else if (event.serving) context.silences.set(name, 0);
      }
    },
    noteDown({ context, event }) {
      assertEvent(event, 'peerDown');
      for (const { name, node } of sessionsWatched(context))
        if (node === event.peer) context.silences.set(name, GONE);
    },
    resendRecords: ({ context }) => context.stage.courier.pulse(),
    countCutOff: assign({
      cutOff: ({ context }) => (isOutOfTouch(context) ? context.cutOff + 1 : 0),
    }),
    // It may reach the others through a relay, and only the log can tell.
    askTheLog({ context: { node, stage, answers, cutOff } }) {
      if (cutOff < 2) return;
      const patience = {
        deadline: node.clock.now() + node.config.timing.electionTimeoutMs,
        signal: undefined,
      };
      stage.courier.ask({ type: 'barrier' }, patience).then(
        () => answers.add(THE_LOG),
        () => undefined,
      );
    },
    giveUpOffices: ({ context }) => context.stage.elections.noteCutOff(),
    storeRestingActors: ({ context }) => context.stage.sweep(),
    chooseSuspect: assign({ suspect: ({ context }) => silentSession(context) }),
    doubt({ context: { node, stage, suspect = '' } }) {
      stage.courier.insist(
        { type: 'doubt', session: suspect },
        () => false,
        () => node.tell({ type: 'doubted' }),
      );
    },
    evict({ context }) {
      context.stage.courier.insist({
        type: 'evict',
        session: context.suspect ?? '',
        doubt: doubtOf(context),
      });
    },
    forgive: ({ context: { silences, suspect = '' } }) => void silences.delete(suspect),
  },
  delays: {
    pulse: ({ context: { node } }) => PULSE_HEARTBEATS * node.config.timing.heartbeatMs,
    sweep: ({ context: { node } }) =>
      node.tuning.restTimeouts * node.config.timing.electionTimeoutMs,
    answerTime({ context: { node, silences, suspect = '' } }) {
      const { heartbeatMs, electionTimeoutMs } = node.config.timing;
      return silences.get(suspect) === GONE ? 3 * heartbeatMs : electionTimeoutMs;
    },
    respite: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'warden',
  description: 'Notices a dead owner of an actor, or leader of an election, and ends its session.',
  context: ({ input }) => ({
    ...input,
    silences: new Map(),
    answers: new Set(),
    suspect: undefined,
    cutOff: 0,
  }),
  initial: 'unused',
  on: { hail: { actions: 'answerHail' } },
  states: {
    unused: {
      description: 'The program hosts no actor, and stands in no election.',
      always: { guard: 'stageIsInUse', target: 'inUse' },
      on: { staged: 'inUse' },
    },
    inUse: {
      type: 'parallel',
      on: { presence: { actions: 'notePresence' }, peerDown: { actions: 'noteDown' } },
      states: {
        others: {
          initial: 'trusting',
          states: {
            trusting: {
              always: { guard: and(['sessionIsSilent', 'canOrder']), target: 'doubting' },
            },
            doubting: {
              description: 'Asks the suspect, through the log, whether it is there.',
              entry: ['chooseSuspect', 'doubt'],
              on: { doubted: 'awaitingAnswer' },
            },
            awaitingAnswer: {
              after: {
                answerTime: [
                  { guard: 'doubtIsOpen', actions: ['evict', 'forgive'], target: 'trusting' },
                  { guard: not('suspectHasSession'), target: 'trusting' },
                  { target: 'reassured' },
                ],
              },
            },
            reassured: { after: { respite: { actions: 'forgive', target: 'trusting' } } },
          },
        },
        self: {
          initial: 'pulsing',
          states: {
            pulsing: {
              entry: ['countCutOff', 'askTheLog', 'hail', 'resendRecords'],
              after: {
                pulse: [
                  {
                    guard: and(['isLongCutOff', 'isOutOfTouch']),
                    actions: 'giveUpOffices',
                    target: 'pulsing',
                    reenter: true,
                  },
                  { target: 'pulsing', reenter: true },
                ],
              },
            },
          },
        },
        checkpoints: {
          initial: 'sweeping',
          states: {
            sweeping: {
              after: {
                sweep: { actions: 'storeRestingActors', target: 'sweeping', reenter: true },
              },
            },
          },
        },
      },
    },
  },
});
