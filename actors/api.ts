// The library's public types. What is here is kept for good.
import type { AnyActorLogic, InspectionEvent, Observer } from 'xstate';
import type { ClusterFile } from '../config/cluster-file.js';
import type { NodeRole } from '../core/cluster.js';
import type { TuttiError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { Agreement } from './agreement/api.js';
import type {
  ActorListing,
  CallOptions,
  Divergence,
  Leadership,
  ReplicateArguments,
  ReplicatedActor,
} from './replicated/api.js';

export interface ConnectOptions {
  /** The path of a cluster file, or its content as an object. */
  config: string | ClusterFile;
  /** The ids of the nodes to use, with failover among them. Absent: any. */
  nodes?: readonly string[];
  /** Where the cluster has keys: whose secret to use, if this machine has several. */
  key?: string;
  /** Absent: warnings and errors go to standard error. */
  logger?: Logger;
}

export interface StartNodeOptions {
  /** The path of a cluster file, or its content as an object. */
  config: string | ClusterFile;
  /** Which of the file's nodes this process is. */
  id: string;
  /** Absent: warnings and errors go to standard error. */
  logger?: Logger;
  /**
   * An XState inspection observer, told of every step of the node's roles. Contexts and events are
   * summaries without payloads or keys. The roles' names and states may change in any release.
   */
  inspect?: Observer<InspectionEvent> | ((event: InspectionEvent) => void);
}

export interface BroadcastOptions {
  topic?: string;
  /**
   * An idempotency key. A second broadcast with it, from any client, within the last million keys,
   * delivers nothing and resolves with the first one's position. It needs a total order.
   */
  id?: string;
  signal?: AbortSignal;
  /** How long to keep trying. Default: 30,000. `Infinity` waits for good. */
  timeoutMs?: number;
}

export interface BroadcastResult {
  readonly position: number;
}

export interface MessagesOptions {
  /** The first position to read. Default: 1. */
  from?: number;
  /** Resume after the message that had this cursor, in place of `from`. */
  after?: string;
  /** Read only this topic. */
  topic?: string;
  /** Ends the reading with an `ABORTED` error. */
  signal?: AbortSignal;
  /** Under `gaps: skip`, called for each run of messages that is passed over. Default: a warning. */
  onGap?: (gap: Gap) => void;
}

/** Positions that a reader was not given, both ends included. */
export interface Gap {
  readonly from: number;
  readonly to: number;
}

/**
 * Two messages that a node has delivered in one order and its peer in the other. Under `timed`, the
 * second came too late for its place, through that peer.
 */
export interface Disorder {
  readonly peer: string;
  /** In this node's log, the lower first. */
  readonly positions: readonly [number, number];
}

export interface Message {
  /** Counts from 1, without holes. Where the order is not total, in the log of the node that was read. */
  readonly position: number;
  /** Names the `connect` or `startNode` that broadcast it. With a client's key, it begins `NAME@`. */
  readonly sender: string;
  readonly topic: string | undefined;
  /** A view of a larger buffer; `slice()` it to keep it for long. */
  readonly payload: Uint8Array;
  /** Opaque; for `messages({ after })`, on any node. */
  readonly cursor: string;
}

export interface NodeStatus {
  readonly id: string;
  readonly up: boolean;
  /** What it does now, beside being a member. For a node that is down, what it is meant to do. */
  readonly roles: readonly NodeRole[];
  /** The last position that it has delivered; null if it is down. */
  readonly position: number | null;
  /** Equal on nodes that have delivered the same; null if it is down, or keeps only its topics. */
  readonly digest: string | null;
  /** How often it has found its order to differ from a peer's since it started. Absent if never. */
  readonly disorder?: number;
}

export interface ClusterStatus {
  readonly name: string;
  readonly strategy: string;
  /** Absent under `direct`, and under an ordering that has its own gossip. */
  readonly dissemination?: string;
  /** 0 until the cluster has formed. */
  readonly epoch: number;
  readonly leader: string | null;
  readonly nodes: readonly NodeStatus[];
  /** Absent unless, from what the answering node can reach, the cluster cannot order anything. */
  readonly blocked?: Blocked;
}

export interface Blocked {
  /** For people. */
  readonly reason: string;
  /** The cluster can go on once `count` of these are back. */
  readonly nodes: readonly string[];
  readonly count: number;
}

/** What a node and a client have in common. */
interface Participant {
  /**
   * Puts a message in the log, and resolves once it would survive every failure that the cluster
   * tolerates. Messages are delivered in the order of the calls, awaited or not.
   *
   * @example
   * const { position } = await client.broadcast('hello', { topic: 'greetings' });
   */
  broadcast(payload: string | Uint8Array, options?: BroadcastOptions): Promise<BroadcastResult>;

  /**
   * Reads the log in order and then follows it, with no gap or repeat across failovers. It ends
   * when the client is closed or the node is stopped.
   *
   * @example
   * for await (const { position, payload } of client.messages({ from: 1 })) {
   *   console.log(position, new TextDecoder().decode(payload));
   * }
   */
  messages(options?: MessagesOptions): AsyncIterableIterator<Message>;

  status(): Promise<ClusterStatus>;
}

export interface Client extends Participant {
  /** Gives pending broadcasts up to two seconds, fails the rest, and disconnects. */
  close(): Promise<void>;
}

export interface Node extends Participant, Agreement {
  readonly id: string;
  /** Resolves once the node has stopped: with the error that stopped it, if one did. */
  readonly stopped: Promise<TuttiError | undefined>;
  /**
   * Hosts an actor that is the same on every node that hosts it, and creates it if it is new. Resolves
   * once this replica has all that the actor had taken before the call.
   *
   * @example
   * const door = await node.replicate('door-1', doorMachine);
   * const snapshot = await door.send({ type: 'open' });
   */
  replicate<Logic extends AnyActorLogic>(
    name: string,
    logic: Logic,
    ...options: ReplicateArguments<Logic>
  ): Promise<ReplicatedActor<Logic>>;
  /** All of the cluster's actors, hosted or not, in order of name. It is linearizable, as `read` is. */
  actors(options?: CallOptions): Promise<ActorListing[]>;
  /**
   * Deletes an actor without its machine, and so without waiting for its actions. Tells whether there
   * was one.
   */
  deleteActor(name: string, options?: CallOptions): Promise<boolean>;
  /**
   * Stands in an election, and resolves once this node leads. Candidates lead in order of arrival.
   * `signal` gives up the wait.
   *
   * @example
   * const { token, signal } = await node.elect('billing');
   * await sendInvoices({ token, signal });
   */
  elect(name: string, options?: { signal?: AbortSignal }): Promise<Leadership>;
  /**
   * Listens for a sign that a probabilistic order has differed between nodes. The result stops that.
   *
   * @example
   * node.on('disorder', ({ peer, positions }) => console.warn(peer, positions));
   */
  on(event: 'disorder', listener: (event: Disorder) => void): () => void;
  /** Listens for a sign that an actor's replica here has differed from its stored state. */
  on(event: 'divergence', listener: (event: Divergence) => void): () => void;
  /** As a client's `close`; then it syncs the log and frees its ports and its data folder. */
  stop(): Promise<void>;
}
