// All that replication uses of XState beyond its documented interface. The property test that sets
// `replicate` beside `createActor` fails if a release of XState changes any of it.
import type {
  AnyActorLogic,
  AnyEventObject,
  AnyStateNode,
  InspectionEvent,
  StateValue,
  Subscription,
} from 'xstate';

export interface Snapshot {
  readonly status: 'active' | 'done' | 'error' | 'stopped';
  readonly output?: unknown;
  readonly error?: unknown;
  readonly input?: unknown;
  context?: unknown;
  /** These are a machine's. */
  value?: StateValue;
  children?: Record<string, Actor | undefined>;
  readonly historyValue?: Record<string, AnyStateNode[]>;
  _nodes?: AnyStateNode[];
}

export interface Action {
  readonly type: string;
  readonly info: { readonly self: Actor };
  readonly params: unknown;
  readonly exec: ((info: Action['info'], params: unknown) => unknown) | undefined;
}

export interface System {
  scheduler: {
    schedule(source: Actor, target: Actor, event: AnyEventObject, delay: number, id?: string): void;
    cancel(source: Actor, id: string): void;
    cancelAll(source: Actor): void;
  };
  _bookId(): string;
  _relay(source: Actor | undefined, target: Actor, event: AnyEventObject): void;
  _sendInspectionEvent(event: InspectionEvent): void;
}

export interface Actor {
  readonly id: string;
  sessionId: string;
  logic: AnyActorLogic;
  src: string | AnyActorLogic;
  readonly systemId: string | undefined;
  readonly system: System;
  readonly _parent: Actor | undefined;
  readonly _syncSnapshot: boolean | undefined;
  readonly _processingStatus: number;
  _snapshot: Snapshot;
  readonly _actorScope: { actionExecutor(action: Action): void; stopChild(child: Actor): void };
  start(): void;
  send(event: AnyEventObject): unknown;
  subscribe(observer: { error(): void }): Subscription;
  on(type: '*', handler: (event: AnyEventObject) => void): Subscription;
  _send(event: AnyEventObject): void;
  _stop(): void;
}

export const RUNNING = 1;
export const STOPPED = 2;
export const RESOLVE = 'xstate.promise.resolve';
export const REJECT = 'xstate.promise.reject';
export const AFTER = 'xstate.after.';

/** XState numbers actors across the process; we do within one replicated actor, alike on all nodes. */
export function sessionIdOf(number: number): string {
  return `x:${number}`;
}

export function numberOf({ sessionId }: Pick<Actor, 'sessionId'>): number {
  return Number(sessionId.slice(2));
}
