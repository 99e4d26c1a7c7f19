// Feeds a user's XState inspection observer. The real actors reach all of the node's tables, with
// payloads and keys in them, and an observer such as Stately's serialises whatever it can reach.
// So it is given stand-ins, which hold portraits and cannot be sent to.
import {
  matchesState,
  toObserver,
  type ActorRefLike,
  type AnyActorRef,
  type AnyEventObject,
  type InspectionEvent,
  type Observer,
  type Snapshot,
  type StateValue,
} from 'xstate';
import { describeError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { portray } from './portrait.js';

export type InspectionObserver = Observer<InspectionEvent> | ((event: InspectionEvent) => void);

function eventStandIn(event: AnyEventObject): AnyEventObject {
  return { ...(portray(event) as object), type: event.type };
}

function snapshotStandIn(snapshot: unknown): Snapshot<unknown> {
  const {
    status = 'active',
    value = {},
    context,
  } = (snapshot ?? {}) as {
    status?: string;
    value?: StateValue;
    context?: unknown;
  };
  const standIn = { status, value, context: portray(context), output: undefined, error: undefined };
  const matches = (state: StateValue): boolean => matchesState(state, value);
  return Object.defineProperty(standIn, 'matches', { value: matches }) as Snapshot<unknown>;
}

export function guardObserver(
  observer: InspectionObserver,
  self: string,
  logger: Logger,
): (event: InspectionEvent) => void {
  const { next } = toObserver(observer);
  const standIns = new WeakMap<ActorRefLike, ActorRefLike>();
  let hasThrown = false;

  function refStandIn(ref: ActorRefLike): ActorRefLike {
    const actor = ref as AnyActorRef & { logic: unknown };
    const standIn = standIns.get(ref) ?? {
      id: actor._parent ? actor.id : self,
      // XState's ids repeat from one process to the next.
      sessionId: `${self}/${actor.sessionId}`,
      logic: actor.logic,
      _parent: actor._parent && refStandIn(actor._parent),
      getSnapshot: () => snapshotStandIn(actor.getSnapshot()),
      send: () => undefined,
    };
    standIns.set(ref, standIn);
    return standIn;
  }

  return (inspected) => {
    const standIn = {
      ...inspected,
      rootId: `${self}/${inspected.rootId}`,
      actorRef: refStandIn(inspected.actorRef),
      ...('event' in inspected && { event: eventStandIn(inspected.event) }),
      ...('snapshot' in inspected && { snapshot: snapshotStandIn(inspected.snapshot) }),
      ...('action' in inspected && { action: { type: inspected.action.type, params: undefined } }),
      ...('sourceRef' in inspected && {
        sourceRef: inspected.sourceRef && refStandIn(inspected.sourceRef),
      }),
    };
    try {
      next?.(standIn);
    } catch (error) {
      if (!hasThrown) logger.warn(`The inspect observer threw: ${describeError(error)}`);
      hasThrown = true;
    }
  };
}
