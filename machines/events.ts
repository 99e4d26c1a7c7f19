import type { Ballot, Decision } from '../core/log.js';
import type { Batch } from '../transport/batch.js';
import type { OfType, PeerMessage } from '../transport/messages.js';
import type { Receipt } from './member/ledger.js';

/** What the roles of one node tell each other. */
type LocalEvent =
  /** A sender wants this batch delivered. */
  | { type: 'offer'; batch: Batch }
  /** The broadcaster hands a batch to the ordering strategy. */
  | { type: 'submit'; batch: Batch }
  /** These entries are decided. */
  | { type: 'ordered'; decisions: readonly Decision[] }
  /** They were decided here, so it falls to this node to spread them to all but the holders. */
  | { type: 'released'; decisions: readonly Decision[]; holders: readonly string[] }
  /** The log has grown, by batches of these senders. */
  | { type: 'delivered'; senders: ReadonlySet<string> }
  /** An offered batch has its receipt, or can never have one. */
  | { type: 'settled'; sender: string; number: number; receipt: Receipt | undefined }
  /** A peer's log is longer than ours. */
  | { type: 'behind' }
  | { type: 'diskCaughtUp' }
  | { type: 'endOfTurn' }
  /** The way to have a batch ordered has changed; see `NodeContext.ordering`. */
  | { type: 'orderingChanged' }
  /** This node's acceptor has made a new promise. */
  | { type: 'pledged'; epoch: number; ballot: Ballot }
  /** Asks the sealer to end the epoch. */
  | { type: 'seal'; epoch: number }
  | { type: 'peerDown'; peer: string }
  /** A cluster without disks has lost its majority, and with it the log. */
  | { type: 'clusterLost' };

/** Every event that a role can take. Each goes to the roles whose charts name its type. */
export type NodeEvent = LocalEvent | (PeerMessage & { readonly from: string });

export type EventOf<Type extends NodeEvent['type']> = OfType<NodeEvent, Type>;
