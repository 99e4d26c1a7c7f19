import type { AnyStateMachine } from 'xstate';
import type { ClusterConfig } from '../core/cluster.js';
import type { Clock, Random } from '../core/host.js';
import { LOOKAHEAD_ENTRIES } from '../core/limits.js';
import type { Entry } from '../core/log.js';
import type { Logger } from '../core/logger.js';
import type { Tuning } from '../core/tuning.js';
import type { PeerMessage } from '../transport/messages.js';
import type { Directory } from './directory.js';
import type { EpochView } from './epoch.js';
import type { NodeEvent } from './events.js';
import type { Peers } from './member/peers.js';
import type { Replica } from './member/replica.js';
import type { Sightings } from './notary/sightings.js';
import { neighbourhoodOf, type Carrier, type Overlay } from './overlay.js';
import type { Planner } from './plan.js';
import type { Probation } from './streamer/probation.js';

/** What the epoch's strategy tells the rest of the node. */
export interface OrderingState {
  /** Whether a `submit` has somewhere to go. */
  readonly ready: boolean;
  readonly leader: string | undefined;
}

/** Who is thought to be down. A suspicion may cost time, and never decides anything. */
export interface Membership {
  isSuspected(node: string): boolean;
}

/** Under `gaps: skip`, an entry past a gap in the log that readers may have without waiting. */
export interface Glimpse extends Entry {
  readonly lastPosition: number;
}

/** What lasts as long as the process, though the node load its state afresh. */
export interface Run {
  readonly id: number;
  /** Until its peers have had their say on its data folder, a node runs no role but the notary. */
  isVouchedFor: boolean;
  standing?: 'outside' | 'inside';
}

/** What is known of the data folder's past. */
export interface Provenance {
  /** Its identity was minted in this run. */
  readonly isNew: boolean;
  /** The end of the journal when this run began. */
  readonly startAddress: number;
  /** It holds files that were set aside, so an empty log in it proves nothing. */
  readonly hasLostData: boolean;
}

export const NOT_ORDERING: OrderingState = { ready: false, leader: undefined };

/** The node, as its roles see it. */
export interface NodeContext {
  readonly self: string;
  /** The cluster file, with the present members as its nodes. */
  readonly config: ClusterConfig;
  readonly directory: Directory;
  readonly tuning: Tuning;
  readonly clock: Clock;
  readonly random: Random;
  readonly logger: Logger;
  readonly replica: Replica;
  readonly peers: Peers;
  readonly planner: Planner;
  readonly probation: Probation;
  ordering: OrderingState;
  overlay: Overlay | undefined;
  carrier: Carrier | undefined;
  membership: Membership | undefined;
  /** In order of index. */
  glimpses: Glimpse[];
  /** The disk has long been too far behind for the member to deliver. */
  isStalled: boolean;
  /** A `diskCaughtUp` is to come. */
  isAwaitingDisk: boolean;
  /** A batch has long waited here for its place in the log. */
  isStuck: boolean;
  /** When a peer last copied the oldest part of the log, which should not go from under it. */
  floorCopiedAt: number;
  readonly run: Run;
  readonly provenance: Provenance;
  readonly sightings: Sightings;
  /** Sends to nodes, which may include this one. */
  send(to: string | readonly string[], message: PeerMessage): void;
  /** Tells this node's roles, after the present step. */
  tell(event: NodeEvent): void;
  /** Stops the node. */
  fail(error: unknown): void;
}

export interface NodeInput {
  readonly node: NodeContext;
}

/** An epoch's roles begin and end with it, and are given no event of another. */
export interface EpochInput extends NodeInput {
  readonly epoch: EpochView;
}

/** A statechart for the supervisor to run. */
export interface Role {
  readonly machine: AnyStateMachine;
  /** A role that throws may leave its tables half written, so these restart from the disk. */
  readonly writesReplica?: boolean;
  /** Roles that must start over when this one does. */
  readonly restartsWith?: readonly AnyStateMachine[];
  /** More input for the machine. */
  readonly input?: object;
}

export function canSubmit({ replica, ordering, isStalled }: NodeContext): boolean {
  return replica.epoch?.broadcastsHere === true && ordering.ready && !isStalled;
}

/** The other broadcasters that are thought able to have a batch ordered. */
export function relaysOf(node: NodeContext): readonly string[] {
  const { self, peers, replica } = node;
  const heard = peers.serving();
  // Under an overlay a plain member does not hear from them, but the epoch names those that serve.
  const { epoch } = replica;
  if (heard.length > 0 || !epoch || !neighbourhoodOf(node) || epoch.participants.includes(self))
    return heard;
  return node.carrier
    ? epoch.broadcasters
    : epoch.record.layout.streams.map((stream) => stream.node);
}

/** Whether a batch that is offered here has a way to be ordered. */
export function isServing(node: NodeContext): boolean {
  if (!node.replica.epoch || node.isStalled || node.directory.isOutsider(node.self)) return false;
  return canSubmit(node) || relaysOf(node).length > 0;
}

/** An acceptor so far behind has no room for a vote. */
export function isLagging({ peers, replica }: NodeContext): boolean {
  return peers.longestLog - replica.log.length >= LOOKAHEAD_ENTRIES;
}

/** In election timeouts. A hang that has ended must not excuse another as long. */
const LONGEST_WRITE = 20;

/** How long a write may take on a disk that is merely slow, going by the last one. */
export function writeAllowanceMs({ replica, config }: NodeContext): number {
  return Math.min(2 * replica.journal.lastWriteMs, LONGEST_WRITE * config.timing.electionTimeoutMs);
}

export function hasHealthyDisk(node: NodeContext): boolean {
  const overdueMs = node.replica.journal.busyForMs - writeAllowanceMs(node);
  return !node.isStalled && overdueMs < node.config.timing.electionTimeoutMs;
}

/** Every role hears `diskCaughtUp`, so two that each asked for their own would double them each time. */
export function awaitDisk(node: NodeContext): void {
  if (node.isAwaitingDisk) return;
  node.isAwaitingDisk = true;
  node.replica.journal.whenDurable(() => {
    node.isAwaitingDisk = false;
    node.tell({ type: 'diskCaughtUp' });
  });
}

export function reportOrdering(node: NodeContext, state: OrderingState): void {
  if (node.ordering.ready === state.ready && node.ordering.leader === state.leader) return;
  node.ordering = state;
  node.tell({ type: 'orderingChanged' });
}

/** A delay stretched at random by up to as much again, so that rivals fall out of step. */
export function jittered(node: NodeContext, delayMs: number): number {
  return delayMs * (1 + node.random.fraction());
}
