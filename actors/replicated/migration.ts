// Carries a checkpoint over to a new version of its machine.
import {
  createActor,
  type AnyActorLogic,
  type AnyActorRef,
  type AnyStateMachine,
  type AnyStateNode,
} from 'xstate';
import { invalid } from '../client/arguments.js';
import type { StoredState } from './api.js';
import { AFTER, numberOf, type Actor } from './internals.js';
import { isMachine, logicNamed, statesOf } from './logic.js';
import type { SavedActor } from './saved.js';
import { decodeState, encodeState } from './state-text.js';
import type { Tree } from './tree.js';
import type { Reference, References } from './values.js';

/** What the hook sees of a reference to an actor. It can only be kept, moved or dropped. */
class ActorReference {
  constructor(readonly reference: Reference) {}
}

const OPAQUE: References = {
  of: (value) => (value instanceof ActorReference ? value.reference : undefined),
  find: (reference) => new ActorReference(reference),
};

/** The checkpoint with the hook's changes, and without the children that the machine no longer has. */
export function migrated(
  text: string,
  logic: AnyActorLogic,
  migrate: (state: StoredState) => StoredState,
): string {
  const saved = decodeState(text, OPAQUE);
  const childrenOf = ({ number }: SavedActor): SavedActor[] =>
    saved.actors.filter(({ place }) => place?.parent === number);
  const show = (actor: SavedActor): StoredState => ({
    value: actor.states?.value,
    context: actor.data.context,
    children: Object.fromEntries(
      childrenOf(actor).map((child) => [child.place?.id ?? '', show(child)]),
    ),
  });
  const change = (
    actor: SavedActor,
    own: AnyActorLogic,
    wanted: StoredState = {},
  ): SavedActor[] => {
    const { value = actor.states?.value, context = actor.data.context } = wanted;
    const states = isMachine(own) && {
      states: { value: value ?? {}, order: [], shape: null, history: actor.states?.history ?? {} },
    };
    const below = childrenOf(actor).flatMap((child) => {
      const { src = '', id = '' } = child.place ?? {};
      const named = logicNamed(own, src);
      return named ? change(child, named, wanted.children?.[id]) : [];
    });
    return [
      { ...actor, ...states, data: { ...actor.data, ...(context !== undefined && { context }) } },
      ...below,
    ];
  };
  const actors = saved.actors.slice(0, 1).flatMap((root) => {
    const wanted: unknown = migrate(show(root));
    if (
      typeof wanted !== 'object' ||
      wanted === null ||
      Object.keys(wanted).some((key) => !(key in show(root)))
    ) {
      throw invalid(
        'migrate gives an object with any of value, context and children, and does so at once',
      );
    }
    if ('then' in wanted) throw invalid('migrate gives its result at once, and not a promise');
    return change(root, logic, wanted);
  });
  actors.sort((left, right) => left.number - right.number);
  const timers = saved.timers.filter(({ source }) =>
    actors.some(({ number }) => number === source),
  );
  return encodeState({ ...saved, actors, timers }, OPAQUE);
}

/** No state is entered by an upgrade, so its timers and invoked actors are put right here. */
export function mendAfterUpgrade(tree: Tree): void {
  for (const actor of tree.running) {
    const { logic, _snapshot: snapshot } = actor;
    if (!isMachine(logic) || snapshot.status !== 'active') continue;
    mendTimers(tree, actor, logic, snapshot._nodes ?? []);
    mendInvoked(actor, logic, snapshot._nodes ?? []);
  }
}

function resolved(given: unknown, actor: Actor): unknown {
  const args = { context: actor._snapshot.context, event: { type: 'xstate.init' }, self: actor };
  return typeof given === 'function' ? (given as (args: object) => unknown)(args) : given;
}

function mendTimers(
  tree: Tree,
  actor: Actor,
  machine: AnyStateMachine,
  active: readonly AnyStateNode[],
): void {
  const delays = new Map<string, unknown>(
    active.flatMap(({ after }) =>
      after.map(({ eventType, delay }) => [eventType as string, delay] as const),
    ),
  );
  const source = numberOf(actor);
  tree.dropTimers(
    ({ source: from, id }) =>
      from === source && id !== null && id.startsWith(AFTER) && !delays.has(id),
  );
  for (const [type, delay] of delays) {
    if (tree.timers.some((timer) => timer.source === source && timer.id === type)) continue;
    const given: unknown =
      typeof delay === 'string' ? machine.implementations.delays[delay] : delay;
    tree.schedule(actor, actor, { type }, Number(resolved(given, actor) ?? 0), type);
  }
}

function mendInvoked(
  actor: Actor,
  machine: AnyStateMachine,
  active: readonly AnyStateNode[],
): void {
  const wanted = active.flatMap(({ invoke }) => invoke);
  const invokable = new Set(statesOf(machine).flatMap(({ invoke }) => invoke.map(({ id }) => id)));
  // XState's own id for an invoked actor is its index and its state's id.
  const isStale = (id: string): boolean =>
    (invokable.has(id) || /^\d+\./.test(id)) && !wanted.some((each) => each.id === id);
  const all = Object.entries(actor._snapshot.children ?? {});
  const children = Object.fromEntries(all.filter(([id]) => !isStale(id)));
  actor._snapshot = { ...actor._snapshot, children };
  for (const [id, child] of all) if (isStale(id)) child?._stop();
  const fresh = wanted.flatMap(({ id, src, systemId, input, onSnapshot }) => {
    const logic = typeof src === 'string' && !children[id] && logicNamed(machine, src);
    if (!logic) return [];
    const parent = actor as unknown as AnyActorRef;
    const options = {
      id,
      src,
      parent,
      systemId,
      input: resolved(input, actor),
      syncSnapshot: !!onSnapshot,
    };
    return [(children[id] = createActor(logic, options) as unknown as Actor)];
  });
  for (const child of fresh) child.start();
}
