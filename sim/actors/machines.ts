// The machines that simulated users replicate.
import {
  assign,
  fromPromise,
  fromTransition,
  sendParent,
  sendTo,
  setup,
  type AnyActorLogic,
} from 'xstate';
import { agreedNow, agreedRandom, idempotencyKey } from '../../actors/real/agreed.js';

export type StoreEvent =
  { type: 'put'; key: string; value: string } | { type: 'spoil'; key: string };

export const store = fromTransition(
  (state: { values: Record<string, string>; puts: number }, event: StoreEvent) => {
    if (event.type === 'spoil') throw new Error('spoilt');
    return { values: { ...state.values, [event.key]: event.value }, puts: state.puts + 1 };
  },
  { values: {}, puts: 0 },
);

export interface Effects {
  /** Says that an effect has run, under a key. The result ends a promise. */
  run(effect: string, key: string): Promise<void>;
}

export interface MillContext {
  /** Rounds that were asked for, whose timer has fired, whose promise has ended, and that the child saw. */
  readonly asked: number;
  readonly timed: number;
  readonly ground: number;
  readonly counted: number;
  /** Differs between replicas if time or chance does. */
  readonly grist: number;
}

const counter = setup({}).createMachine({
  initial: 'idle',
  on: { count: { actions: sendParent({ type: 'counted' }, { delay: 30 }) } },
  states: { idle: {} },
});

/** Each round that is asked for takes a timer, a promise, an action, and a child's delayed answer. */
export function millOf(effects: Effects): AnyActorLogic {
  return setup({
    types: { context: {} as MillContext, events: {} as { type: 'ask' | 'counted' } },
    actors: {
      counter,
      grind: fromPromise<number, number>(async ({ input, self }) => {
        await effects.run(`promise ${input}`, idempotencyKey(self));
        return input;
      }),
    },
  }).createMachine({
    id: 'mill',
    context: { asked: 0, timed: 0, ground: 0, counted: 0, grist: 0 },
    invoke: { id: 'counter', src: 'counter' },
    on: {
      ask: { actions: assign({ asked: ({ context }) => context.asked + 1 }) },
      counted: { actions: assign({ counted: ({ context }) => context.counted + 1 }) },
    },
    initial: 'idle',
    states: {
      idle: {
        always: { guard: ({ context }) => context.asked > context.ground, target: 'waiting' },
      },
      waiting: {
        after: {
          40: {
            actions: assign(({ context }) => ({
              timed: context.timed + 1,
              grist: (context.grist + agreedNow() * agreedRandom()) % 1e6,
            })),
            target: 'grinding',
          },
        },
      },
      grinding: {
        invoke: {
          src: 'grind',
          input: ({ context }) => context.timed,
          onDone: {
            actions: [
              assign({ ground: ({ event }) => event.output }),
              ({ context, self }) => effects.run(`action ${context.ground}`, idempotencyKey(self)),
              sendTo('counter', { type: 'count' }),
            ],
            target: 'idle',
          },
        },
      },
    },
  });
}
