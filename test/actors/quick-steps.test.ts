import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { and, assign, createActor, not, raise, setup, type AnyStateMachine } from 'xstate';
import { withQuickSteps } from '../../actors/quick-steps.js';

const EVENTS = ['A', 'B'];
const GUARDS = [undefined, undefined, 'isEven', 'isThird', not('isEven')];

const transition = fc.record({
  target: fc.option(fc.nat(40), { freq: 2 }),
  guard: fc.nat(GUARDS.length - 1),
  actions: fc.array(fc.constantFrom('count', 'count', 'count', 'note', 'note', 'add', 'echo'), {
    maxLength: 2,
  }),
});
type Transition = typeof transition extends fc.Arbitrary<infer T> ? T : never;

interface Plan {
  isParallel: boolean;
  children: Plan[];
  on: Transition[][];
  always: Transition[];
}

function plans(depth: number): fc.Arbitrary<Plan> {
  const some = fc.array(transition, { maxLength: 2 });
  return fc.record({
    isParallel: fc.boolean(),
    children: depth ? fc.array(plans(depth - 1), { maxLength: 3 }) : fc.constant([]),
    on: fc.tuple(some, some, some),
    always: fc.oneof(fc.constant([]), fc.constant([]), some),
  });
}

const idsOf = (plan: Plan, id: string): string[] =>
  plan.children.flatMap((child, at) => [id + at, ...idsOf(child, id + at)]);

/** As with a role, plain actions change a table outside the context, and guards read it. */
function machineOf(root: Plan, story: string[], failAt = Infinity): AnyStateMachine {
  const table = { count: 0 };
  const ids = idsOf(root, 's');
  const transitionOf = ({ target, guard, actions }: Transition, isEventless: boolean) => ({
    target: target === null || ids.length === 0 ? undefined : `#${ids[target % ids.length]}`,
    // Each eventless step uses up what enabled it, so none loops.
    guard: isEventless ? and(['isThird', GUARDS[guard] ?? 'isThird']) : GUARDS[guard],
    actions: isEventless ? ['spend', 'note'] : actions,
  });
  const stateOf = (plan: Plan, id: string): object => ({
    id,
    entry: () => story.push(`enter ${id}`),
    exit: () => story.push(`exit ${id}`),
    ...(plan.children.length > 0 &&
      (plan.isParallel ? { type: 'parallel' } : { initial: `${id}0` })),
    states: Object.fromEntries(
      plan.children.map((child, at) => [id + at, stateOf(child, id + at)]),
    ),
    always: plan.always.map((each) => transitionOf(each, true)),
    on: Object.fromEntries(
      [...EVENTS, 'echoed'].map((type, at) => {
        const usable = plan.on[at].filter(({ actions }) => at < 2 || !actions.includes('echo'));
        return [type, usable.map((each) => transitionOf(each, false))];
      }),
    ),
  });
  return setup({
    types: { context: {} as { sum: number } },
    guards: {
      isEven: ({ context }) => (table.count + context.sum) % 2 === 0,
      isThird: () => table.count % 3 === 2,
    },
    actions: {
      count() {
        if (++table.count >= failAt) throw new Error('failed');
      },
      spend: () => void (table.count += table.count % 3 === 2 ? 1 : 0),
      note: ({ context, event }) => void story.push(`${event.type} ${context.sum} ${table.count}`),
      add: assign({ sum: ({ context }) => context.sum + 1 }),
      echo: raise({ type: 'echoed' }),
    },
  }).createMachine({ ...stateOf(root, 's'), context: { sum: 0 } } as never);
}

function play(
  plan: Plan,
  events: string[],
  failAt: number,
  prepare: (machine: AnyStateMachine) => AnyStateMachine,
) {
  const story: string[] = [];
  const actor = createActor(prepare(machineOf(plan, story, failAt)), {
    inspect(seen) {
      if (seen.type === '@xstate.action') story.push(seen.action.type);
      if (seen.type === '@xstate.microstep')
        story.push(
          ...seen._transitions.map(({ source, eventType }) => `${source.id} took "${eventType}"`),
        );
    },
  });
  actor.subscribe({
    next: ({ value, context }) => story.push(JSON.stringify([value, context])),
    error: (error) => story.push(String(error)),
  });
  actor.start();
  for (const type of events) if (actor.getSnapshot().status === 'active') actor.send({ type });
  return story;
}

it('takes the steps that XState takes, on any chart', () => {
  const steps = { all: 0, left: 0 };
  const counted = (machine: AnyStateMachine) => {
    const transition = machine.transition;
    machine.transition = (...args) => (steps.left++, transition(...args));
    const quick = withQuickSteps(machine).transition;
    machine.transition = (...args) => (steps.all++, quick(...args));
    return machine;
  };
  const events = fc.array(fc.constantFrom(...EVENTS), { minLength: 10, maxLength: 20 });
  fc.assert(
    fc.property(plans(3), events, fc.integer({ min: 1, max: 60 }), (plan, sent, failAt) => {
      expect(play(plan, sent, failAt, counted)).toEqual(play(plan, sent, failAt, (same) => same));
    }),
    { seed: 1, numRuns: 400 },
  );
  expect(steps.left / steps.all).toBeGreaterThan(0.2);
  expect(steps.left / steps.all).toBeLessThan(0.8);
});
