// The public types of replicated actors and elections. What is here is kept for good.
import type {
  AnyActorLogic,
  EmittedFrom,
  EventFromLogic,
  InputFrom,
  Observer,
  SnapshotFrom,
  StateValue,
  Subscription,
} from 'xstate';

export interface CallOptions {
  signal?: AbortSignal;
  /** How long to keep trying. Default: 30,000. `Infinity` waits for good. */
  timeoutMs?: number;
}

/** An actor's state as an earlier version left it. A reducer has only a context. */
export interface StoredState {
  readonly value?: StateValue;
  readonly context?: unknown;
  /** By id. */
  readonly children?: Readonly<Record<string, StoredState>>;
}

export interface ReplicateOptions<Logic extends AnyActorLogic> extends CallOptions {
  /** Used only if this call creates the actor. */
  input?: InputFrom<Logic>;
  /** Raise it when the machine changes so that stored states or events mean something else. Default: 1. */
  version?: number;
  /** Gives what is to differ from the state of an earlier version. The rest is kept. */
  migrate?: (state: StoredState, version: number) => StoredState;
}

/** The options may be left out, unless the machine needs an input. */
export type ReplicateArguments<Logic extends AnyActorLogic> =
  undefined extends InputFrom<Logic>
    ? [options?: ReplicateOptions<Logic>]
    : [options: ReplicateOptions<Logic> & { input: InputFrom<Logic> }];

/** This node's replica of an actor. */
export interface ReplicatedActor<Logic extends AnyActorLogic> {
  readonly name: string;
  /** Aborts, with the reason, once this node hosts it no more. */
  readonly signal: AbortSignal;
  /** Resolves with the snapshot just after the event, once that is ordered and applied here. */
  send(event: EventFromLogic<Logic>, options?: CallOptions): Promise<SnapshotFrom<Logic>>;
  /** What this node has applied, which may be behind. */
  getSnapshot(): SnapshotFrom<Logic>;
  /** A snapshot that reflects every `send` that had resolved, on any node, before the call. */
  read(options?: CallOptions): Promise<SnapshotFrom<Logic>>;
  /** Told of each new snapshot. It completes when the machine is done or deleted, or the node stops. */
  subscribe(
    observer: Observer<SnapshotFrom<Logic>> | ((snapshot: SnapshotFrom<Logic>) => void),
  ): Subscription;
  /** Listens for what the machine emits; `*` for all. */
  on<Type extends EmittedFrom<Logic>['type'] | '*'>(
    type: Type,
    handler: (event: EmittedFrom<Logic> & (Type extends '*' ? unknown : { type: Type })) => void,
  ): Subscription;
  /** Stops hosting it here. Its state stays in the cluster. */
  release(options?: CallOptions): Promise<void>;
  /** Deletes it on every node, once the actions of earlier events have run. The name is then free. */
  delete(options?: CallOptions): Promise<void>;
}

export interface ActorListing {
  readonly name: string;
  readonly version: number;
}

/** A replica has come to another state than that of the node which runs the actor's effects. */
export interface Divergence {
  readonly actor: string;
  /** How many events, timers and results the actor had taken by then. */
  readonly steps: number;
}

export interface Leadership {
  /** Greater than that of every earlier leader of this name in this cluster. Have the resource refuse a lower one. */
  readonly token: number;
  /** Aborts once this node knows, or must assume, that it leads no more. */
  readonly signal: AbortSignal;
  /** Aborts the signal, and resolves once the next candidate leads. */
  resign(): Promise<void>;
}
