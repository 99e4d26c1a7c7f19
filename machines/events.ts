import type { Ballot, Decision, Proposal } from '../core/log.js';
import type { Vector } from '../core/vector.js';
import type { Batch } from '../transport/batch.js';
import type { OfType, Ordering, Parcel, PeerMessage } from '../transport/messages.js';
import type { KeyedValue, Roster } from '../transport/value.js';
import type { Receipt } from './member/ledger.js';

/** One entry of a broadcaster's stream. */
export interface StreamEntry extends Proposal {
  readonly time: number;
  /** The time of the entry before it; absent if it holds no batches, so that nobody waits for it. */
  readonly waitingAfter: number | undefined;
}

/** What the roles of one node tell each other. */
type LocalEvent =
  /** A sender wants this batch delivered: one here, or at a peer that needs the receipt sent. */
  | { type: 'offer'; batch: Batch; origin?: string }
  /** The broadcaster hands a batch to the ordering strategy. */
  | { type: 'submit'; batch: Batch }
  /** These entries are decided. */
  | { type: 'ordered'; decisions: readonly Decision[] }
  /** They were decided here, so it falls to this node to spread them to all but the holders. */
  | { type: 'released'; decisions: readonly Decision[]; holders: readonly string[] }
  /** The dissemination strategy is to carry these to their feeds' subscribers. */
  | { type: 'publish'; parcels: readonly Parcel[] }
  /** This node's member has had its turn with entries that were released here. */
  | { type: 'placed'; decisions: readonly Decision[] }
  /** The log keeps only some topics, and since that epoch the node needs more, or all. */
  | { type: 'outgrown'; since: number; needsAll: boolean }
  /** The log has grown, by batches of these senders. */
  | { type: 'delivered'; senders: ReadonlySet<string> }
  /** An offered batch has its receipt, or can never have one. */
  | { type: 'settled'; sender: string; number: number; receipt: Receipt | undefined }
  /** A peer's log is longer than ours. */
  | { type: 'behind' }
  | { type: 'diskCaughtUp' }
  /** The archive has ended its work on the disk. */
  | { type: 'archived' }
  /** A peer's snapshot is here whole, to replace the log. */
  | { type: 'snapshotFetched'; state: Uint8Array }
  /** A read has met damage. */
  | { type: 'damageFound' }
  /** A peer has asked for entries in this node's own order, and they could not be read. */
  | { type: 'lendingFailed' }
  /** The mender's read or write has ended. */
  | { type: 'patrolled'; next: number }
  | { type: 'sparesStored' }
  /** A stretch of the log is whole again. If the order was the node's own, it is now another. */
  | { type: 'mended'; isReordered: boolean }
  /** No peer within reach has seen the data folder further on than it is. */
  | { type: 'vouched' }
  /** The data must be set aside. `flaw` is the rest of a sentence about it. */
  | { type: 'foundStale'; flaw: string }
  /** A peer has refused this node as another cluster's. */
  | { type: 'disowned'; peer: string }
  | { type: 'endOfTurn' }
  /** The way to have a batch ordered has changed; see `NodeContext.ordering`. */
  | { type: 'orderingChanged' }
  /** This node's acceptor has made a new promise. */
  | { type: 'pledged'; epoch: number; ballot: Ballot }
  /** Asks the sealer to end the epoch. */
  | { type: 'seal'; epoch: number }
  /** The disk knows that this node has begun to write a stream. */
  | { type: 'claimed'; epoch: number }
  /** The node's own stream has a new entry. */
  | { type: 'written'; epoch: number; entry: StreamEntry }
  /** The node's own stream has more entries on enough disks. */
  | { type: 'stored'; epoch: number; entries: readonly StreamEntry[] }
  /** This root has merged these entries, for gossip to carry down. */
  | { type: 'merged'; epoch: number; decisions: readonly Decision[] }
  | { type: 'viewChanged' }
  /** There is more in `NodeContext.glimpses`. */
  | { type: 'glimpsed' }
  /** The voter needs its group's vote; the group has decided it. */
  | { type: 'caucusCalled'; epoch: number; round: number; marks: Vector }
  | { type: 'caucusDecided'; epoch: number; round: number; marks: Vector }
  /** This node and a peer have delivered the messages at these positions in opposite orders;
   * or, under `timed`, the peer's entry at `index` was late. */
  | { type: 'disorder'; peer: string; positions: readonly [number, number]; index?: number }
  /** The next entry is due at another time, or none is. */
  | { type: 'rescheduled'; epoch: number }
  /** A halted member may deliver more, or go on. */
  | { type: 'brakeEased' }
  /** The disk has this node's vote in a round. */
  | { type: 'voteStored'; epoch: number; round: number; marks: Vector }
  /** A client asks for a swap, or for other nodes. */
  | { type: 'apply'; epoch: number; ordering: Ordering | null; roster: Roster | null }
  /** The disk knows that this node is about to ask for its file's ordering. */
  | { type: 'wishNoted' }
  /** The program has begun to host an actor, or to stand in an election. */
  | { type: 'staged' }
  /** The log has this node's doubt of a session. */
  | { type: 'doubted' }
  /** There may be work for the roles of agreement. */
  | { type: 'engaged' }
  /** The log has this node's challenges. */
  | { type: 'challenged' }
  /** This acceptor picked these long ago, and whoever proposed them may be gone. */
  | { type: 'orphaned'; epoch: number; picks: readonly KeyedValue[] }
  /** The epoch remembers many forgotten keys. */
  | { type: 'cluttered' }
  /** The node has been told to stop; it holds no office any more; it stops now. */
  | { type: 'leaving' }
  | { type: 'handedOver' }
  | { type: 'stopping' }
  | { type: 'peerDown'; peer: string }
  /** A cluster without disks has lost its majority, and with it the log. */
  | { type: 'clusterLost' };

/** Every event that a role can take. Each goes to the roles whose charts name its type. */
export type NodeEvent = LocalEvent | (PeerMessage & { readonly from: string });

export type EventOf<Type extends NodeEvent['type']> = OfType<NodeEvent, Type>;
