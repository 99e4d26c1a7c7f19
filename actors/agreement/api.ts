// The public types of agreement. What is here is kept for good.
import type { BroadcastOptions, BroadcastResult, Message } from '../api.js';
import type { CallOptions } from '../replicated/api.js';

/** `excluded`: the cluster went on without the sender, and no node will ever be given its message. */
export type Announcement =
  | { readonly outcome: 'delivered'; readonly payload: Uint8Array }
  | { readonly outcome: 'excluded' };

export interface CommitOptions extends CallOptions {
  /** Ids of nodes, this one among them. Each must name the same, in any order. */
  participants: readonly string[];
  /** Whether this node can commit. */
  vote: boolean;
}

/** `node` is the first participant that voted no, or that was excluded before it had voted. */
export type CommitResult =
  | { readonly outcome: 'committed' }
  | { readonly outcome: 'aborted'; readonly reason: 'vetoed' | 'excluded'; readonly node: string };

/** The members of the group for one stretch of the log. */
export interface View {
  /** One more than that of the view before. */
  readonly id: number;
  /** Ids of nodes, in order of joining. */
  readonly members: readonly string[];
  /** That of the last message before it, or 0. */
  readonly position: number;
}

export type GroupEvent =
  ({ readonly type: 'view' } & View) | ({ readonly type: 'message' } & Message);

/**
 * One node's membership. A loop over it is given the view in which it joined, and then every message
 * and view in the order of the log. After a view without this node, it throws `EXCLUDED`. To end the
 * loop is to leave.
 */
export interface Group extends AsyncIterable<GroupEvent> {
  /** The latest view that the loop has been given, or else the first. */
  readonly view: View;
  /** As a node's `broadcast`, but delivered in `view` or not at all: it then fails with `VIEW_CHANGED`. */
  broadcast(payload: string | Uint8Array, options?: BroadcastOptions): Promise<BroadcastResult>;
  /** Ends the loop, and resolves once the log has a view without this node. */
  leave(options?: CallOptions): Promise<void>;
}

/** A node's calls for agreement. They need a total order. All but `joinGroup` may be repeated. */
export interface Agreement {
  /**
   * Proposes a value, and resolves with the one that is decided for the key: the same on every node.
   *
   * @example
   * const owner = await node.decide('owner of job 17', node.id);
   */
  decide(key: string, value: string | Uint8Array, options?: CallOptions): Promise<Uint8Array>;
  /**
   * Sends this node's one message for a key, and resolves as `announcement` does on every node.
   *
   * @example
   * const { outcome } = await node.announce('reading 9', '21.5');
   */
  announce(key: string, payload: string | Uint8Array, options?: CallOptions): Promise<Announcement>;
  /**
   * Waits for a node's message for a key, or for the cluster to agree that it will never come.
   *
   * @example
   * const reading = await node.announcement('reading 9', 'sensor');
   * if (reading.outcome === 'delivered') show(reading.payload);
   */
  announcement(key: string, sender: string, options?: CallOptions): Promise<Announcement>;
  /**
   * Votes in an atomic commit. It commits if all participants vote yes, and aborts if one votes no or
   * is excluded first.
   *
   * @example
   * const { outcome } = await node.commit('order 17', { participants: ['a', 'b'], vote: true });
   */
  commit(key: string, options: CommitOptions): Promise<CommitResult>;
  /**
   * Drops the key's decision, announcements and commit on every node, once nobody will ask for them
   * again. Tells whether there was any.
   */
  forget(key: string, options?: CallOptions): Promise<boolean>;
  /**
   * Makes this node a member of the cluster's group, whose views come in order with the messages.
   *
   * @example
   * for await (const event of await node.joinGroup()) {
   *   if (event.type === 'view') shareWorkAmong(event.members);
   *   else handle(event.payload);
   * }
   */
  joinGroup(options?: CallOptions): Promise<Group>;
}
