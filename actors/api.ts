// The library's public types. What is here is kept for good.
import type { ClusterFile } from '../config/cluster-file.js';
import type { NodeRole } from '../core/cluster.js';
import type { TuttiError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';

export interface ConnectOptions {
  /** The path of a cluster file, or its content as an object. */
  config: string | ClusterFile;
  /** The ids of the nodes to use, with failover among them. Absent: any. */
  nodes?: readonly string[];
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
}

export interface BroadcastOptions {
  topic?: string;
  /**
   * An idempotency key. A second broadcast with it, from any client, within the last million keys,
   * delivers nothing and resolves with the first one's position.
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
}

export interface Message {
  /** Counts from 1, without holes. */
  readonly position: number;
  /** Names the `connect` or `startNode` that broadcast it. */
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
  /** Equal on nodes that have delivered the same; null if it is down. */
  readonly digest: string | null;
}

export interface ClusterStatus {
  readonly name: string;
  readonly strategy: string;
  /** 0 until the cluster has formed. */
  readonly epoch: number;
  readonly leader: string | null;
  readonly nodes: readonly NodeStatus[];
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

export interface Node extends Participant {
  readonly id: string;
  /** Resolves once the node has stopped: with the error that stopped it, if one did. */
  readonly stopped: Promise<TuttiError | undefined>;
  /** As a client's `close`; then it syncs the log and frees its ports and its data folder. */
  stop(): Promise<void>;
}
