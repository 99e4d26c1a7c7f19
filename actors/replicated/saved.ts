// A replicated actor's whole tree as one value: what a checkpoint holds. It is stored, so it is a
// format. XState's own persisted snapshot would lose timers, and references to any but a child.
import {
  createActor,
  type AnyActorLogic,
  type AnyActorRef,
  type AnyEventObject,
  type StateValue,
} from 'xstate';
import { TuttiError } from '../../core/errors.js';
import { quote } from '../../core/text.js';
import { numberOf, sessionIdOf, type Actor, type Snapshot } from './internals.js';
import { isMachine, logicNamed, shapeOf, statesOf } from './logic.js';
import { storableError, type References } from './values.js';

export interface Timer {
  readonly number: number;
  /** Actors, by number. */
  readonly source: number;
  readonly target: number;
  /** What cancels it. */
  readonly id: string | null;
  readonly event: AnyEventObject;
  readonly delay: number;
  readonly due: number;
}

/** All that a tree has beside its actors. */
export interface Books {
  /** The time of the last step. */
  readonly date: number;
  /** The last number given to an actor or a timer; and to an action. */
  readonly numbered: number;
  readonly actions: number;
  readonly timers: readonly Timer[];
}

export interface SavedActor {
  readonly number: number;
  /** Absent for the root. `key` is its name among its parent's children, unless another has taken that. */
  readonly place?: {
    readonly parent: number;
    readonly key: string | null;
    readonly id: string;
    readonly src: string;
  };
  readonly systemId?: string;
  readonly syncsSnapshot?: true;
  readonly hasStopped?: true;
  /** Absent unless it is a machine. */
  readonly states?: {
    readonly value: StateValue;
    readonly history: Record<string, string[]>;
    /** XState's own list of the active states, which decides the order of its transitions. */
    readonly order: readonly number[];
    /** That list holds only for a machine of this shape. Any other goes by the value. */
    readonly shape: number | null;
  };
  /** The rest of its snapshot. */
  readonly data: Record<string, unknown>;
}

export interface Saved extends Books {
  /** In order of number, so a parent is before its children. */
  readonly actors: readonly SavedActor[];
}

/** An actor as it was at one moment. */
export interface Cell {
  readonly actor: Actor;
  readonly snapshot: Snapshot;
  readonly isRunning: boolean;
}

/** What a snapshot holds that came from the user's code. */
export function dataOf(
  actor: Actor,
  snapshot: Snapshot,
  references: References,
): Record<string, unknown> {
  const { status, context, output, error } = snapshot;
  const all = isMachine(actor.logic) ? { status, context, output } : snapshot;
  const data = Object.entries({
    ...all,
    error: error === undefined ? undefined : storableError(error, references),
  });
  return Object.fromEntries(data.filter(([, value]) => value !== undefined));
}

export function saveActors(cells: readonly Cell[], references: References): SavedActor[] {
  const keys = new Map(
    cells.flatMap(({ snapshot }) =>
      Object.entries(snapshot.children ?? {}).map(([key, child]) => [child, key] as const),
    ),
  );
  return cells.map(({ actor, snapshot, isRunning }): SavedActor => {
    const { id, src, systemId, _parent: parent } = actor;
    const { value, _nodes: nodes, historyValue = {} } = snapshot;
    const history = Object.entries(historyValue).map(
      ([key, states]) => [key, states.map((state) => state.id)] as const,
    );
    return {
      number: numberOf(actor),
      ...(parent && {
        place: { parent: numberOf(parent), key: keys.get(actor) ?? null, id, src: src as string },
      }),
      ...(isRunning ? systemId !== undefined && { systemId } : { hasStopped: true }),
      ...(actor._syncSnapshot && { syncsSnapshot: true }),
      ...(value !== undefined &&
        nodes &&
        isMachine(actor.logic) && {
          states: {
            value,
            order: nodes.map(({ order }) => order),
            shape: shapeOf(actor.logic),
            history: Object.fromEntries(history),
          },
        }),
      data: dataOf(actor, snapshot, references),
    };
  });
}

/** For `createActor`. Its data is filled in once every actor exists, since it may refer to any. */
export function blankSnapshot(logic: AnyActorLogic, { states, data }: SavedActor): object {
  const { status } = data;
  if (!isMachine(logic)) return { status, output: undefined, error: undefined };
  const known = Object.keys(states?.history ?? {}).length > 0 ? statesOf(logic) : [];
  const history = Object.entries(states?.history ?? {}).map(([key, ids]) => {
    return [key, ids.flatMap((id) => known.find((state) => state.id === id) ?? [])] as const;
  });
  const resolved = logic.resolveState({ value: states?.value ?? {}, context: {} });
  const historyValue = Object.fromEntries(history.filter(([, nodes]) => nodes.length > 0));
  return { status, value: resolved.value as StateValue, context: {}, children: {}, historyValue };
}

export function restoreChild(saved: SavedActor, actors: ReadonlyMap<number, Actor>): Actor {
  const { number, place, systemId, syncsSnapshot: syncSnapshot } = saved;
  const parent = place && actors.get(place.parent);
  const logic = place && parent && logicNamed(parent.logic, place.src);
  if (!logic)
    throw new TuttiError('INCOMPATIBLE', `the machine has no actor ${quote(place?.src ?? '')}`);
  const snapshot = blankSnapshot(logic, saved) as never;
  const options = {
    id: place.id,
    src: place.src,
    parent: parent as unknown as AnyActorRef,
    systemId,
    syncSnapshot,
    snapshot,
  };
  const child = createActor(logic, options) as unknown as Actor;
  child.sessionId = sessionIdOf(number);
  if (place.key !== null && parent._snapshot.children) parent._snapshot.children[place.key] = child;
  return child;
}

export function fillIn({ logic, _snapshot: snapshot }: Actor, { states, data }: SavedActor): void {
  Object.assign(snapshot, data);
  if (!isMachine(logic) || states?.shape !== shapeOf(logic)) return;
  const all = statesOf(logic);
  const nodes = states.order.flatMap((order) => all.find((state) => state.order === order) ?? []);
  const tags = new Set(nodes.flatMap((state) => state.tags));
  Object.assign(snapshot, { _nodes: nodes, value: states.value, tags });
}
