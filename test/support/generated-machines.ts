// Random statecharts, as plain plans and as the machines made from them.
import fc from 'fast-check';
import {
  assign,
  cancel,
  emit,
  enqueueActions,
  fromTransition,
  raise,
  sendParent,
  sendTo,
  setup,
  type AnyStateMachine,
} from 'xstate';

export const EVENTS = ['A', 'B', 'C'];
const ACTIONS = [
  'note',
  'add',
  'raise',
  'emit',
  'effect',
  'toChild',
  'spawn',
  'stop',
  'toSpawned',
  'later',
  'cancel',
] as const;
/** So long that a timer is due only when a test moves the clocks. */
export const DELAY_MS = 1e7;

const actions = fc.array(fc.constantFrom(...ACTIONS), { maxLength: 2 });
const transition = fc.record({
  target: fc.option(fc.nat(50)),
  guard: fc.option(fc.nat(2), { freq: 2 }),
  actions,
  reenter: fc.boolean(),
});
type Transition = typeof transition extends fc.Arbitrary<infer T> ? T : never;

export interface Plan {
  kind: 'compound' | 'parallel' | 'final';
  children: Plan[];
  history: 'shallow' | 'deep' | null;
  entry: (typeof ACTIONS)[number][];
  exit: (typeof ACTIONS)[number][];
  on: (Transition | null)[];
  always: Transition | null;
  after: Transition | null;
  done: Transition | null;
  invoke: 'child' | 'reducer' | null;
}

export function plans(depth = 3, minLength = 2): fc.Arbitrary<Plan> {
  const seldom = <T>(arbitrary: fc.Arbitrary<T>) =>
    fc.oneof({ weight: 4, arbitrary: fc.constant(null) }, arbitrary);
  return fc.record({
    kind: fc.constantFrom('compound', 'compound', 'parallel', 'compound', 'parallel', 'final'),
    children:
      depth === 0 ? fc.constant([]) : fc.array(plans(depth - 1, 0), { minLength, maxLength: 3 }),
    history: fc.constantFrom(null, 'shallow', 'deep'),
    entry: actions,
    exit: actions,
    on: fc.array(fc.option(transition, { freq: 2 }), {
      minLength: EVENTS.length + 1,
      maxLength: EVENTS.length + 1,
    }),
    always: seldom(transition),
    after: seldom(transition),
    done: fc.option(transition, { freq: 2 }),
    invoke: seldom(fc.constantFrom('child', 'reducer')),
  });
}

const child = setup({}).createMachine({
  context: ({ input }) => ({ parent: (input as { parent: unknown }).parent, pokes: 0 }),
  initial: 'even',
  output: ({ context }) => context.pokes,
  on: { POKE: { actions: assign({ pokes: ({ context }) => context.pokes + 1 }) } },
  states: {
    even: {
      always: {
        guard: ({ context }) => context.pokes > 0,
        actions: sendTo(({ context }) => context.parent as never, { type: 'R' }),
        target: 'odd',
      },
    },
    odd: {
      always: {
        guard: ({ context }) => context.pokes > 2,
        actions: sendParent({ type: 'R' }),
        target: 'over',
      },
    },
    over: { type: 'final' },
  },
});

const reducer = fromTransition(
  (sum: number, event: { type: string }) => sum + event.type.length,
  0,
);

/** Its trail depends on the order of every action. Its fuel ends any loop. */
export function machineOf(plan: Plan, effect: (trail: number) => void): AnyStateMachine {
  const targets: string[] = [];
  const collect = (state: Plan, id: string): void => {
    if (id !== 's') targets.push(id);
    if (state.kind === 'final' && id !== 's') return;
    if (state.history && state.children.length > 0) targets.push(`${id}h`);
    state.children.forEach((each, at) => collect(each, `${id}${at}`));
  };
  collect(plan, 's');

  const mark = (label: string) =>
    assign(({ context }) => ({
      trail: [...label].reduce(
        (sum, letter) => (sum * 31 + letter.charCodeAt(0)) % 1_000_003,
        context.trail,
      ),
    }));
  const fuelled = (work: Parameters<typeof enqueueActions>[0]) =>
    enqueueActions((args) => {
      if (args.context.fuel <= 0) return;
      args.enqueue.assign({ fuel: args.context.fuel - 1 });
      work(args as never, undefined);
    });
  const actionOf = (name: (typeof ACTIONS)[number], id: string): unknown =>
    ({
      note: mark(id),
      add: assign(({ context, event }) => ({
        count: context.count + ((event as { n?: number }).n ?? 1),
      })),
      raise: fuelled(({ enqueue }) => enqueue.raise({ type: 'R' })),
      emit: emit(({ context }) => ({ type: 'told', id, trail: context.trail })),
      effect: ({ context }: { context: { trail: number } }) => effect(context.trail),
      toChild: fuelled(
        ({ enqueue, system }) =>
          system.get('helper') && enqueue.sendTo(system.get('helper'), { type: 'POKE' }),
      ),
      spawn: assign(({ context, spawn, self }) =>
        context.spawned.length > 2
          ? {}
          : {
              spawned: [
                ...context.spawned,
                spawn('child', { id: `k${context.made}`, input: { parent: self } }),
              ],
              made: context.made + 1,
            },
      ),
      stop: enqueueActions(({ context, enqueue }) => {
        if (context.spawned.length > 0) enqueue.stopChild(context.spawned[0]);
        enqueue.assign({ spawned: context.spawned.slice(1) });
      }),
      toSpawned: fuelled(({ context, enqueue }) =>
        context.spawned.forEach((ref: never) => enqueue.sendTo(ref, { type: 'POKE' })),
      ),
      later: [cancel('later'), raise({ type: 'R' }, { id: 'later', delay: DELAY_MS })],
      cancel: cancel('later'),
    })[name];
  const all = (names: readonly (typeof ACTIONS)[number][], id: string) =>
    names.flatMap((name) => actionOf(name, id));
  const transitionOf = (
    { target, guard, actions: names, reenter }: Transition,
    id: string,
    burnsFuel = false,
  ) => ({
    target: target === null ? undefined : `#${targets[target % targets.length]}`,
    reenter,
    guard: ({ context }: { context: { count: number; fuel: number } }) =>
      (guard === null || context.count % 3 !== guard) && (!burnsFuel || context.fuel > 0),
    actions: [
      mark(`t${id}`),
      ...(burnsFuel ? [assign({ fuel: ({ context }) => context.fuel - 1 })] : []),
      ...all(names, id),
    ],
  });
  const stateOf = (state: Plan, id: string, parentKind?: string): object => {
    const { kind, children, history, entry, exit, on, always, after, done, invoke } = state;
    const common = { id, entry: all(entry, id), exit: all(exit, id) };
    if (kind === 'final' && parentKind)
      return { ...common, ...(parentKind !== 'parallel' && { type: 'final' }) };
    const states = Object.fromEntries(
      children.map((each, at) => [`c${at}`, stateOf(each, `${id}${at}`, kind)]),
    );
    const input = ({ self }: { self: unknown }) => ({ parent: self });
    return {
      ...common,
      ...(children.length > 0 && {
        ...(kind === 'parallel' ? { type: 'parallel' } : { initial: 'c0' }),
        states: {
          ...states,
          ...(history && {
            h: {
              id: `${id}h`,
              type: 'history',
              history,
              ...(kind !== 'parallel' && { target: 'c0' }),
            },
          }),
        },
        ...(done && parentKind && { onDone: transitionOf(done, id, true) }),
      }),
      on: Object.fromEntries(
        [...EVENTS, 'R'].flatMap((type, at) =>
          on[at] ? [[type, transitionOf(on[at], id, type === 'R')]] : [],
        ),
      ),
      ...(always && { always: transitionOf(always, id, true) }),
      ...(after && { after: { [DELAY_MS]: transitionOf(after, id) } }),
      ...(invoke && {
        invoke: { id: `i${id}`, src: invoke, input, onDone: { actions: mark(`d${id}`) } },
      }),
    };
  };
  const root = stateOf(plan, 's') as { on: object };
  return setup({ actors: { child, reducer } }).createMachine({
    ...root,
    context({ spawn }: { spawn: (src: string, options: object) => void }) {
      spawn('reducer', { id: 'helper', systemId: 'helper', syncSnapshot: true });
      return { count: 0, trail: 0, fuel: 6, made: 0, spawned: [] };
    },
    on: {
      ...root.on,
      'xstate.snapshot.helper': { actions: mark('helped') },
      FUEL: { actions: assign({ fuel: 6 }) },
      THROW: {
        actions: [
          ...all(['spawn', 'toSpawned', 'stop', 'emit', 'effect', 'later'], 's'),
          assign(() => {
            throw new Error('thrown');
          }),
        ],
      },
    },
  } as never);
}
