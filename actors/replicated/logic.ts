// Which actor logic can be replicated. A machine or a reducer is a function of its events, and a
// promise has one result. A callback or an observable lives in one process for as long as it likes.
import { crc32 } from 'node:zlib';
import type { AnyActorLogic, AnyActorScope, AnyStateMachine, AnyStateNode } from 'xstate';
import { quote } from '../../core/text.js';
import { invalid } from '../client/arguments.js';
import { transitionsOf } from '../inspection/chart-config.js';
import { RESOLVE, type Snapshot } from './internals.js';

export type Kind = 'machine' | 'reducer' | 'promise' | 'live';

interface Outline {
  readonly states: readonly AnyStateNode[];
  readonly shape: number;
}

const INLINE_INVOKE = /^xstate\.invoke\.(\d+)\.(.*)/s;
const kinds = new WeakMap<AnyActorLogic, Kind>();
const outlines = new WeakMap<AnyStateMachine, Outline>();
const checked = new WeakSet<AnyActorLogic>();

export function isMachine(logic: AnyActorLogic): logic is AnyStateMachine {
  return '__xstatenode' in logic;
}

export function kindOf(logic: AnyActorLogic): Kind {
  const kind =
    kinds.get(logic) ?? (isMachine(logic) ? 'machine' : logic.start ? probe(logic) : 'reducer');
  kinds.set(logic, kind);
  return kind;
}

/** XState does not mark a promise's logic, but no other is done on hearing this. */
function probe(logic: AnyActorLogic): Kind {
  try {
    const scope = { self: {} } as AnyActorScope;
    const after = logic.transition(
      { status: 'active' },
      { type: RESOLVE, data: probe },
      scope,
    ) as Snapshot;
    return after.output === probe ? 'promise' : 'live';
  } catch {
    return 'live';
  }
}

export function statesOf(machine: AnyStateMachine): readonly AnyStateNode[] {
  return outlineOf(machine).states;
}

/** Equal for machines with the same states. */
export function shapeOf(machine: AnyStateMachine): number {
  return outlineOf(machine).shape;
}

function outlineOf(machine: AnyStateMachine): Outline {
  const known = outlines.get(machine);
  if (known) return known;
  const within = (state: AnyStateNode): AnyStateNode[] => [
    state,
    ...Object.values(state.states).flatMap(within),
  ];
  const states = within(machine.root);
  const outline = {
    states,
    shape: crc32(JSON.stringify(states.map(({ path, type }) => [path, type]))),
  };
  outlines.set(machine, outline);
  return outline;
}

function actorsOf(machine: AnyStateMachine): Record<string, AnyActorLogic | undefined> {
  return machine.implementations.actors as Record<string, AnyActorLogic>;
}

/** The logic that a machine knows by a name, which XState makes up for one that is invoked inline. */
export function logicNamed(machine: AnyActorLogic, name: string): AnyActorLogic | undefined {
  if (!isMachine(machine)) return undefined;
  const [, index, stateId] = INLINE_INVOKE.exec(name) ?? [];
  if (stateId === undefined)
    return Object.hasOwn(actorsOf(machine), name) ? actorsOf(machine)[name] : undefined;
  const invoked = statesOf(machine).find(({ id }) => id === stateId)?.config.invoke;
  const source: unknown = [invoked ?? []].flat()[Number(index)]?.src;
  return typeof source === 'object' ? (source as AnyActorLogic) : undefined;
}

export function nameOfLogic(machine: AnyActorLogic, logic: AnyActorLogic): string | undefined {
  if (!isMachine(machine)) return undefined;
  return Object.entries(actorsOf(machine)).find(([, named]) => named === logic)?.[0];
}

export function unnamedChild(machine: AnyActorLogic): string {
  const id = isMachine(machine) ? machine.id : '';
  return `machine ${quote(id)} spawns logic that has no name, and so could not be restored; list it under actors in setup()`;
}

export function liveChild(name: string): string {
  return `the actor ${quote(name)} is a callback or an observable, which lives in one process; use fromPromise, or run it under node.elect and send its events`;
}

/** Throws, naming all that cannot be replicated. */
export function checkLogic(logic: unknown): AnyActorLogic {
  const isLogic =
    typeof logic === 'object' &&
    logic !== null &&
    'transition' in logic &&
    'getInitialSnapshot' in logic;
  if (!isLogic) throw invalid('replicate takes an XState machine, or logic from fromTransition.');
  const root = logic as AnyActorLogic;
  if (checked.has(root)) return root;
  if (kindOf(root) === 'promise' || kindOf(root) === 'live') {
    throw invalid(
      'a promise, a callback or an observable cannot be replicated by itself; use a machine, or fromTransition.',
    );
  }
  const problems = new Set(problemsIn(root, new Set()));
  if (problems.size > 0)
    throw invalid(`this machine cannot be replicated: ${[...problems].join('. And ')}.`);
  checked.add(root);
  return root;
}

function problemsIn(machine: AnyActorLogic, seen: Set<AnyActorLogic>): string[] {
  if (!isMachine(machine) || seen.has(machine)) return [];
  seen.add(machine);
  const states = statesOf(machine);
  const actions: unknown[] = [
    ...Object.values<unknown>(machine.implementations.actions),
    ...states.flatMap((state) => [
      ...state.entry,
      ...state.exit,
      ...transitionsOf(state).flatMap((each) => each.actions),
    ]),
  ];
  const spawned = actions.flatMap((action) => {
    const { type, src } = (action ?? {}) as { type?: string; src?: string | AnyActorLogic };
    return type === 'xstate.spawnChild' && src !== undefined ? [src] : [];
  });
  const invoked = states.flatMap(({ invoke }) => invoke.map(({ src }) => src));
  const sources = new Set([...Object.keys(actorsOf(machine)), ...invoked, ...spawned]);
  return [...sources].flatMap((source) => {
    if (typeof source !== 'string')
      return nameOfLogic(machine, source) === undefined ? [unnamedChild(machine)] : [];
    const logic = logicNamed(machine, source);
    const name = source.replace(INLINE_INVOKE, 'invoked in $2');
    if (!logic) return [`the actor ${quote(name)} of machine ${quote(machine.id)} is not provided`];
    return kindOf(logic) === 'live' ? [liveChild(name)] : problemsIn(logic, seen);
  });
}
